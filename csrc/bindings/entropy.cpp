#include "entropy/entropy.hpp"

#include <atomic>
#include <chrono>
#include <cmath>
#include <thread>

#include "bindings/arrays.hpp"
#include "entropy/svm.hpp"

namespace incipient {
namespace {

using Singles = Array<float>;

// Runs work(checkpoint) without the GIL. The calling thread looks for a signal now and then, and
// once a handler has raised, every thread stops at its next checkpoint.
template <class Work>
void run_interruptibly(const Work& work) {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::milliseconds kPause{50};
  struct Stopped {};
  const auto caller = std::this_thread::get_id();
  auto due = Clock::now() + kPause;
  std::atomic<bool> stopped{false};
  try {
    py::gil_scoped_release release;
    work([&] {
      if (!stopped && std::this_thread::get_id() == caller && Clock::now() > due) {
        py::gil_scoped_acquire acquire;
        stopped = PyErr_CheckSignals() != 0;
        due = Clock::now() + kPause;
      }
      if (stopped) throw Stopped{};
    });
  } catch (const Stopped&) {
    throw py::error_already_set();
  }
}

void require_bounds(Span<const Index> bounds, Index size, Index shortest) {
  require(bounds.size >= 1 && bounds[0] == 0 && bounds[bounds.size - 1] == size,
          "bounds must run from 0 to the size");
  for (Index i = 1; i < bounds.size; ++i) {
    require(bounds[i] >= bounds[i - 1] + shortest && bounds[i] <= size, "bounds must ascend");
    require(bounds[i] - bounds[i - 1] <= kLongestSeries, "a series is too long");
  }
}

void require_threads(int threads) { require(threads >= 1 && threads <= 4096, "bad thread count"); }

py::tuple multiscale(const Doubles& values, const Indices& bounds, const Indices& scales, Index m,
                     double r, bool relative, bool strict, bool huffman, int threads) {
  const auto samples = as_span(values);
  const auto edges = as_span(bounds);
  const EntropySettings settings{as_span(scales), m, r, relative, strict, huffman};
  require_bounds(edges, samples.size, 0);
  require_threads(threads);
  require(m >= 1 && m <= kLongestSeries, "m is out of range");
  require(r >= 0 && std::isfinite(r), "r must be finite and not negative");
  const Index series = edges.size - 1, width = settings.scales.size;
  for (Index s = 0; s < width; ++s) require(settings.scales[s] >= 1, "scales must be positive");

  Indices counts({series, width, Index{2}});
  Doubles entropy({series, width});
  auto* matches = reinterpret_cast<Matches*>(counts.mutable_data());
  double* out = entropy.mutable_data();
  run_interruptibly([&](const Checkpoint& checkpoint) {
    INCIPIENT_DISPATCH(multiscale_matches)
    (samples.data, edges.data, settings, {matches, series, width}, threads, checkpoint);
    for (Index i = 0; i < series * width; ++i) {
      out[i] = std::log(static_cast<double>(matches[i].shorter) / matches[i].longer);
    }
  });
  return py::make_tuple(entropy, counts);
}

Doubles weighted_means(const Doubles& values, const Indices& bounds, int threads) {
  const auto samples = as_span(values);
  const auto edges = as_span(bounds);
  require_bounds(edges, samples.size, 1);
  require_threads(threads);
  Doubles means(edges.size - 1);
  const Span<double> out{means.mutable_data(), edges.size - 1};
  run_interruptibly([&](const Checkpoint& checkpoint) {
    INCIPIENT_DISPATCH(huffman_mean)(samples.data, edges.data, out, threads, checkpoint);
  });
  return means;
}

Table<const float> as_features(const Singles& features) {
  require(features.ndim() == 2, "expected a two-dimensional array");
  require(features.shape(1) <= kLongestSeries, "too many rows");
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
  require_bounds(rows.bounds, n, 1);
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

void bind_entropy(py::module_ module) {
  module.attr("LARGEST_SAMPLE") = kLargestSample;
  module.def("multiscale", multiscale);
  module.def("huffman_mean", weighted_means);
  module.def("squared_distances", distances);
  module.def("held_out_decisions", held_out);
}

}  // namespace incipient
