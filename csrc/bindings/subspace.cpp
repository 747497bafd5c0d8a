#include <algorithm>

#include "bindings/arrays.hpp"
#include "subspace/regression.hpp"

namespace incipient {
namespace {

// The errors (1, rows, m), or with `ranges` the means and deviations (2, rows, m).
Doubles predict(const Doubles& values, const Indices& breaks, const Doubles& channels,
                const Indices& first, const Indices& terms, const Doubles& weights,
                const Doubles& factors, bool ranges, int threads) {
  constexpr Index kMostLags = 1024;
  const Matrix rows = as_channels(values), own = as_matrix(channels), doubt = as_matrix(factors);
  const auto gaps = as_span(breaks), edges = as_span(first), used = as_span(terms);
  const Index m = rows.columns;
  require(own.rows == 4 && own.columns == m && edges.size == m + 1,
          "the regressions do not match the channels");
  require(edges[0] == 0 && edges[m] == used.size && std::is_sorted(edges.data, edges.data + m + 1),
          "the terms are not shared out among the channels");
  require(as_span(weights).size == used.size && doubt.rows == used.size,
          "every term needs a weight and a row of factors");
  for (Index j = 0; j < m; ++j) {
    require(edges[j + 1] - edges[j] <= doubt.columns, "a channel has more terms than factors");
  }
  require(std::all_of(used.data, used.data + used.size,
                      [&](Index term) { return 0 <= term && term < 2 * m * kMostLags; }),
          "a term is out of range");
  require(std::is_sorted(gaps.data, gaps.data + gaps.size) && (!gaps.size || gaps[0] >= 0),
          "the breaks must ascend");
  Doubles result({Index{ranges ? 2 : 1}, rows.rows, m});
  double* data = result.mutable_data();
  const Regressions model{own.row(0), own.row(1), own.row(2),     own.row(3),
                          edges.data, used.data,  weights.data(), doubt};
  const Predictions out = ranges ? Predictions{nullptr, data, data + rows.rows * m}
                                 : Predictions{data, nullptr, nullptr};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(predict_rows)(rows, gaps, model, out, threads);
  }
  return result;
}

}  // namespace

void bind_subspace(py::module_ module) { module.def("predict", predict); }

}  // namespace incipient
