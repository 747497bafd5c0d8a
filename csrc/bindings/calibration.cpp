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

py::tuple combine(const Doubles& values, double tests, int threads) {
  const auto surprise = as_span(values);
  require(tests >= 1 && tests < 1e15, "the number of tests is out of range");
  Doubles p_value(surprise.size), score(surprise.size);
  double *p = p_value.mutable_data(), *s = score.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(combine_tests)(surprise, tests, p, s, threads);
  }
  return py::make_tuple(p_value, score);
}

}  // namespace

void bind_calibration(py::module_ module) {
  module.def("follow", follow);
  module.def("combine", combine);
}

}  // namespace incipient
