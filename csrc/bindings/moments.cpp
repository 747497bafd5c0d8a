#include "moments/moments.hpp"

#include "bindings/arrays.hpp"

namespace incipient {
namespace {

template <bool kCovariance>
py::tuple joint(const Doubles& values, const Indices& start, const Indices& stop, Index origin,
                int threads) {
  const Matrix rows = as_channels(values);
  const Windows windows = as_windows(start, stop, origin, rows.rows);
  const Index k = windows.size, m = rows.columns;
  Indices count(k);
  Doubles mean({k, m}), covariance = aligned_doubles({kCovariance ? k : 0, m, m});
  const JointMoments out{count.mutable_data(), mean.mutable_data(),
                         kCovariance ? covariance.mutable_data() : nullptr};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(joint_moments)(rows, windows, out, threads);
  }
  if (!kCovariance) return py::make_tuple(count, mean);
  return py::make_tuple(count, mean, covariance);
}

py::tuple rolling(const Doubles& values, Index length, Index step, int threads) {
  const Matrix rows = as_channels(values);
  require(length > 0 && step > 0, "the window and the step must be positive");
  const Index k = length > rows.rows ? 0 : (rows.rows - length) / step + 1, m = rows.columns;
  Doubles mean({k, m}), covariance = aligned_doubles({k, m, m});
  const JointMoments out{nullptr, mean.mutable_data(), covariance.mutable_data()};
  if (k > 0) {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(rolling_moments)(rows, length, step, out, threads);
  }
  return py::make_tuple(mean, covariance);
}

Doubles by_channel(const Doubles& values, const Indices& start, const Indices& stop, Index origin,
                   int threads) {
  const Matrix rows = as_channels(values);
  const Windows windows = as_windows(start, stop, origin, rows.rows);
  Doubles result({Index{5}, windows.size, rows.columns});
  double* data = result.mutable_data();
  const Index n = windows.size * rows.columns;
  const ChannelMoments out{data, data + n, data + 2 * n, data + 3 * n, data + 4 * n};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(channel_moments)(rows, windows, out, threads);
  }
  return result;
}

py::tuple onsets(const Doubles& values, const Indices& start, const Indices& stop,
                 const Doubles& centre, const Doubles& weights, int threads) {
  const Matrix rows = as_channels(values), directions = as_matrix(weights);
  const Windows windows = as_windows(start, stop, 0, rows.rows);
  require(as_span(centre).size == rows.columns, "centre needs a value for each channel");
  require(directions.rows == windows.size && directions.columns == rows.columns,
          "weights must be (windows, channels)");
  Indices row(windows.size);
  Doubles mean(windows.size), variance(windows.size);
  const Onsets out{row.mutable_data(), mean.mutable_data(), variance.mutable_data()};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(find_onsets)(rows, windows, centre.data(), directions, out, threads);
  }
  return py::make_tuple(row, mean, variance);
}

Indices still_rows(const Doubles& values, const Indices& start, const Indices& stop) {
  const Matrix rows = as_channels(values);
  const Windows windows = as_windows(start, stop, 0, rows.rows);
  Indices result({windows.size, rows.columns});
  Index* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(count_still)(rows, windows, out);
  }
  return result;
}

}  // namespace

void bind_moments(py::module_ module) {
  module.def("joint", joint<true>);
  module.def("means", joint<false>);
  module.def("rolling", rolling);
  module.def("by_channel", by_channel);
  module.def("still_rows", still_rows);
  module.def("onsets", onsets);
}

}  // namespace incipient
