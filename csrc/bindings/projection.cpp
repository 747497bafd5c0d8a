#include "projection/projection.hpp"

#include "bindings/arrays.hpp"

namespace incipient {
namespace {

Summariser as_summariser(Index m, const Doubles& centre, const Doubles& axes,
                         const Doubles& padding, double crowded) {
  require(as_span(centre).size == m && as_span(padding).size == m && as_matrix(axes).rows == m &&
              as_matrix(axes).columns == m,
          "the whitening does not match the channels");
  return {{centre.data(), axes.data(), padding.data()}, crowded};
}

Doubles summarise(const Doubles& values, const Indices& start, const Indices& stop, Index origin,
                  const Doubles& centre, const Doubles& axes, const Doubles& padding,
                  double crowded, int threads) {
  const Matrix rows = as_channels(values);
  const Windows windows = as_windows(start, stop, origin, rows.rows);
  const Summariser summariser = as_summariser(rows.columns, centre, axes, padding, crowded);
  Doubles result({windows.size, summary_size(rows.columns)});
  double* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(summarise_windows)(rows, windows, summariser, out, threads);
  }
  return result;
}

Shortcuts as_shortcuts(Index k, Index m, const Doubles& known, const Indices& first,
                       const Indices& last, const Doubles& trigger) {
  const Matrix table = as_matrix(known);
  require(table.columns == m + 2, "the known directions do not match the channels");
  require(as_windows(first, last, 0, table.rows).size == k && as_span(trigger).size == k,
          "the shortcuts need an entry for each window");
  return {table, first.data(), last.data(), trigger.data()};
}

py::tuple search(const Doubles& values, const Indices& start, const Indices& stop, Index origin,
                 const Doubles& centre, const Doubles& axes, const Doubles& padding, double crowded,
                 const Doubles& references, const Doubles& variances, double pull, double least,
                 double tolerance, bool restarts, const Doubles& known, const Indices& first,
                 const Indices& last, const Doubles& trigger, int threads) {
  const Matrix rows = as_channels(values), nominal = as_matrix(references);
  const Windows windows = as_windows(start, stop, origin, rows.rows);
  const Index k = windows.size, m = rows.columns;
  const Summariser summariser = as_summariser(m, centre, axes, padding, crowded);
  require(nominal.rows > 0 && nominal.columns == summary_size(m) && as_span(variances).size == m,
          "the reference windows do not match the channels");
  const Landscape landscape{nominal, variances.data(), pull, least, tolerance, restarts};
  const Shortcuts shortcuts = as_shortcuts(k, m, known, first, last, trigger);
  Indices count(k);
  Doubles divergence(k), found({k, m + 2});
  Array<bool> searched(k);
  const Projections out{count.mutable_data(), divergence.mutable_data(), found.mutable_data(),
                        searched.mutable_data()};
  {
    py::gil_scoped_release release;
    const auto kernel = INCIPIENT_DISPATCH(search_windows);
    kernel(rows, windows, summariser, landscape, shortcuts, out, threads);
  }
  return py::make_tuple(count, divergence, found, searched);
}

}  // namespace

void bind_projection(py::module_ module) {
  module.def("summarise", summarise);
  module.def("search", search);
}

}  // namespace incipient
