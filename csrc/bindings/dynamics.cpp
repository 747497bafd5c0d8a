#include "dynamics/dynamics.hpp"

#include "bindings/arrays.hpp"

namespace incipient {
namespace {

Doubles filter(const Doubles& values, const Doubles& centre, const Doubles& taps, int threads) {
  const Matrix rows = as_channels(values), weights = as_matrix(taps);
  require(as_span(centre).size == rows.columns && weights.columns == rows.columns,
          "the filter does not match the channels");
  Doubles result({rows.rows, rows.columns});
  double* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(filter_rows)(rows, centre.data(), weights, out, threads);
  }
  return result;
}

}  // namespace

void bind_dynamics(py::module_ module) { module.def("filter", filter); }

}  // namespace incipient
