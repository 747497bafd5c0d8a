#include <pybind11/stl.h>

#include <optional>
#include <vector>

#include "bindings/arrays.hpp"
#include "preparation/interleave.hpp"
#include "preparation/prepare.hpp"

namespace incipient {
namespace {

// Far beyond any real length, and small enough that sums of lengths cannot overflow.
constexpr Index kLongest = Index{1} << 40;
constexpr Index kSteps = 10;

std::vector<Recipe> as_recipes(const Indices& steps, const Doubles& centre, const Doubles& limit,
                               Index width) {
  require(steps.ndim() == 2 && steps.shape(0) == width && steps.shape(1) == kSteps,
          "steps must have ten entries for each channel");
  const auto centres = as_span(centre), limits = as_span(limit);
  require(centres.size == width && limits.size == width, "expected one number for each channel");
  std::vector<Recipe> recipes;
  for (Index c = 0; c < width; ++c) {
    const Index* s = steps.data() + c * kSteps;
    for (Index k = 0; k < kSteps; ++k) {
      const bool is_time = k == 8;
      require(s[k] >= 0 && (is_time || s[k] <= kLongest), "a length is out of range");
    }
    require(s[0] <= 2 && s[5] <= 2, "a step is of no known kind");
    recipes.push_back({WildRule{s[0]}, s[1], s[2], s[3], s[4], Difference{s[5]}, s[6], s[7], s[8],
                       s[9], centres[c], limits[c]});
  }
  return recipes;
}

py::tuple prepared(const Doubles& values, const std::optional<Indices>& time, const Indices& steps,
                   const Doubles& centre, const Doubles& wild_limit, Index max_gap, Index origin,
                   Index fresh, int threads) {
  const Matrix matrix = as_matrix(values);
  const auto recipes = as_recipes(steps, centre, wild_limit, matrix.columns);
  require(!time || as_span(*time).size == matrix.rows, "time must have one entry for each row");
  require(origin >= 0 && origin < (Index{1} << 62), "origin is out of range");
  require(max_gap >= 0 && fresh >= 0, "max_gap and fresh must not be negative");
  const Timeline timeline{time ? time->data() : nullptr, max_gap, origin, fresh};
  Doubles out({matrix.rows, matrix.columns});
  double* to = out.mutable_data();
  Touched n;
  {
    py::gil_scoped_release release;
    n = INCIPIENT_DISPATCH(prepare)(matrix, recipes.data(), timeline, to, threads);
  }
  return py::make_tuple(out, py::make_tuple(n.held, n.wild, n.filled, n.detrended, n.differenced));
}

void interleaved(const std::vector<std::optional<Doubles>>& columns, Doubles out, Index first,
                 int threads) {
  const Matrix shape = as_matrix(out);
  const auto count = static_cast<Index>(columns.size());
  require(first >= 0 && first <= shape.columns - count, "the columns do not fit");
  std::vector<const double*> starts;
  for (const auto& column : columns) {
    require(!column || as_span(*column).size == shape.rows, "a column has another length");
    starts.push_back(column ? column->data() : nullptr);
  }
  const Table<double> rows{out.mutable_data(), shape.rows, shape.columns};
  py::gil_scoped_release release;
  INCIPIENT_DISPATCH(interleave)({starts.data(), count}, rows, first, threads);
}

}  // namespace

void bind_preparation(py::module_ module) {
  module.def("prepare", &prepared);
  // Were `out` converted, the copy would get the values.
  module.def("interleave", &interleaved, py::arg(), py::arg().noconvert(), py::arg(), py::arg());
}

}  // namespace incipient
