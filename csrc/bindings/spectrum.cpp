#include "spectrum/spectrum.hpp"

#include <pybind11/stl.h>

#include <optional>

#include "bindings/arrays.hpp"

namespace incipient {
namespace {

py::tuple of_windows(const Doubles& values, const Indices& start, const Indices& stop, Index origin,
                     const Doubles& centre, const Doubles& axes, const Doubles& padding,
                     const std::optional<Doubles>& wanted, int threads) {
  const Matrix rows = as_channels(values);
  const Windows windows = as_windows(start, stop, origin, rows.rows);
  const Index k = windows.size, m = rows.columns;
  require(as_span(centre).size == m && as_span(padding).size == m && as_matrix(axes).rows == m &&
              as_matrix(axes).columns == m,
          "the whitening does not match the channels");
  require(!wanted || as_span(*wanted).size == k, "wanted needs a value for each window");
  Indices count(k);
  Doubles smallest(k), largest(k), shift(k), direction({wanted ? k : 0, m});
  const Whitening whitening{centre.data(), axes.data(), padding.data()};
  const Spectra out{count.mutable_data(),
                    smallest.mutable_data(),
                    largest.mutable_data(),
                    shift.mutable_data(),
                    wanted ? wanted->data() : nullptr,
                    wanted ? direction.mutable_data() : nullptr};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(window_spectra)(rows, windows, whitening, out, threads);
  }
  return py::make_tuple(count, smallest, largest, shift, direction);
}

py::tuple of_matrices(const Doubles& matrices, int threads) {
  require(matrices.ndim() == 3 && matrices.shape(1) == matrices.shape(2) && matrices.shape(1) > 0,
          "expected a stack of square matrices");
  const Index k = matrices.shape(0), m = matrices.shape(1);
  Doubles smallest(k), largest(k);
  double *low = smallest.mutable_data(), *high = largest.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(batch_extremes)({matrices.data(), k, m * m}, m, low, high, threads);
  }
  return py::make_tuple(smallest, largest);
}

Doubles project(const Doubles& values, const Doubles& centre, const Doubles& axes, int threads) {
  const Matrix rows = as_channels(values), onto = as_matrix(axes);
  require(as_span(centre).size == rows.columns && onto.columns == rows.columns,
          "the centre and axes do not match the channels");
  Doubles result({rows.rows, onto.rows});
  double* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(project_rows)(rows, centre.data(), onto, out, threads);
  }
  return result;
}

}  // namespace

void bind_spectrum(py::module_ module) {
  module.def("of_windows", of_windows);
  module.def("extremes", of_matrices);
  module.def("project", project);
}

}  // namespace incipient
