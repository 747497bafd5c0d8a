#include "bindings/arrays.hpp"
#include "calibration/curve.hpp"

namespace incipient {
namespace {

Doubles follow(const Doubles& values, const Doubles& knots, const Doubles& heights, int threads) {
  const auto x = as_span(values), at = as_span(knots);
  require(at.size >= 2 && as_span(heights).size == at.size, "a curve needs two or more points");
  Doubles result(x.size);
  double* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(follow_curve)(x, at, heights.data(), out, threads);
  }
  return result;
}

}  // namespace

void bind_calibration(py::module_ module) { module.def("follow", follow); }

}  // namespace incipient
