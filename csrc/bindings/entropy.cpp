#include "entropy/entropy.hpp"

#include <cmath>

#include "bindings/batches.hpp"

namespace incipient {
namespace {

py::tuple multiscale(const Doubles& values, const Indices& bounds, const Indices& scales, Index m,
                     double r, bool relative, bool strict, bool huffman, int threads) {
  const auto samples = as_span(values);
  const auto edges = as_span(bounds);
  const EntropySettings settings{as_span(scales), m, r, relative, strict, huffman};
  require_bounds(edges, samples.size, 0, kLongestSeries);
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
  require_bounds(edges, samples.size, 1, kLongestSeries);
  require_threads(threads);
  Doubles means(edges.size - 1);
  const Span<double> out{means.mutable_data(), edges.size - 1};
  run_interruptibly([&](const Checkpoint& checkpoint) {
    INCIPIENT_DISPATCH(huffman_mean)(samples.data, edges.data, out, threads, checkpoint);
  });
  return means;
}

}  // namespace

void bind_entropy(py::module_ module) {
  module.attr("LARGEST_SAMPLE") = kLargestSample;
  module.def("multiscale", multiscale);
  module.def("huffman_mean", weighted_means);
}

}  // namespace incipient
