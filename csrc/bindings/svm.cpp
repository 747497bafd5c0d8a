#include "svm/svm.hpp"

#include "bindings/batches.hpp"

namespace incipient {
namespace {

using Singles = Array<float>;

// Rows are numbered in 32 bits.
constexpr Index kMostRows = (Index{1} << 31) - 1024;

Table<const float> as_features(const Singles& features) {
  require(features.ndim() == 2, "expected a two-dimensional array");
  require(features.shape(1) <= kMostRows, "too many rows");
  return {features.data(), features.shape(0), features.shape(1)};
}

Singles distances(const Singles& features, int threads) {
  const auto table = as_features(features);
  require_threads(threads);
  Singles result({table.columns, table.columns});
  float* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(squared_distances)(table, out, threads);
  }
  return result;
}

Singles held_out(const Singles& features, const Singles& shared, const Indices& bounds,
                 const Indices& fold, Index folds, double penalty, double gamma,
                 Index cache_bytes) {
  const LabelledRows rows{as_features(features), shared.size() ? shared.data() : nullptr,
                          as_span(bounds), as_span(fold).data, folds};
  const Index n = rows.features.columns, classes = rows.bounds.size - 1;
  require(!rows.distances || (shared.ndim() == 2 && shared.shape(0) == n && shared.shape(1) == n),
          "distances must be empty, or square with a side for each row");
  require_bounds(rows.bounds, n, 1, kMostRows);
  require(classes >= 2 && fold.size() == n && folds >= 2 && folds <= n, "bad classes or folds");
  for (Index i = 0; i < n; ++i) require(0 <= rows.fold[i] && rows.fold[i] < folds, "bad fold");
  require(penalty > 0 && penalty <= 1e12 && gamma > 0 && gamma <= 1e12, "bad penalty or gamma");

  Singles result({n, classes * (classes - 1) / 2});
  const Table<float> out{result.mutable_data(), n, result.shape(1)};
  run_interruptibly([&](const Checkpoint& checkpoint) {
    INCIPIENT_DISPATCH(held_out_decisions)
    (rows, penalty, gamma, cache_bytes, out, checkpoint);
  });
  return result;
}

}  // namespace

void bind_svm(py::module_ module) {
  module.def("squared_distances", distances);
  module.def("held_out_decisions", held_out);
}

}  // namespace incipient
