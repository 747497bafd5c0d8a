#include <algorithm>
#include <optional>
#include <stdexcept>

#include "entropy/coarse.hpp"
#include "entropy/entropy.hpp"
#include "entropy/matches.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Only the calling thread sees Ctrl-C, so it must never wait long for another. Threads therefore
// share the counting of a series longer than this, and take whole series or scales below it.
constexpr Index kLongSeries = Index{1} << 16;
// Samples times scales that repay starting a thread, for plain means. Huffman's cost ten times
// more.
constexpr Index kThreadedWork = Index{1} << 20;

void check_samples(Span<const double> x) {
  Index usable = 0;
  for (Index i = 0; i < x.size; ++i) usable += std::abs(x[i]) <= kLargestSample;
  if (usable < x.size) throw std::domain_error("a sample is missing or too large");
}

// With divisor n. Deviations are squared in units of the range, so that none underflows.
double standard_deviation(Span<const double> x, double range) {
  constexpr Index kPiece = 128;
  const double mean = sum(x.data, x.size) / x.size;
  const double unit = std::ldexp(1.0, std::min(-std::ilogb(range), 1000));
  double squares[kPiece], sum_of_squares = 0;
  for (Index first = 0; first < x.size; first += kPiece) {
    const Index n = std::min(kPiece, x.size - first);
    for (Index i = 0; i < n; ++i) {
      const double deviation = (x[first + i] - mean) * unit;
      squares[i] = deviation * deviation;
    }
    sum_of_squares += sum(squares, n);
  }
  return std::sqrt(sum_of_squares / x.size) / unit;
}

void match_series(Span<const double> x, const EntropySettings& settings, Matches* out, int threads,
                  const Checkpoint& checkpoint) {
  const auto scales = settings.scales;
  std::fill_n(out, scales.size, Matches{});
  if (x.size == 0) return;
  check_samples(x);
  const auto [least, most] = extremes(x);
  if (least == most) {
    for (Index s = 0; s < scales.size; ++s) {
      const Index templates = std::max<Index>(x.size / scales[s] - settings.m, 0);
      out[s].shorter = out[s].longer = templates * (templates - 1) / 2;
    }
    return;
  }
  double r = settings.relative ? settings.r * standard_deviation(x, most - least) : settings.r;
  if (settings.strict) {
    if (r == 0) return;
    r = std::nextafter(r, 0.0);
  }

  std::optional<Order> order;
  if (settings.huffman) order.emplace(x);
  const auto match_scale = [&](Index s, int counting_threads) {
    const Index scale = scales[s], n = x.size / scale;
    if (n - settings.m < 2) return;
    const auto coarse = scratch<double>(scale > 1 ? n : 0);
    if (scale > 1) {
      order ? huffman_means(*order, scale, coarse.get()) : block_means(x, scale, coarse.get());
    }
    out[s] = count_matches({scale > 1 ? coarse.get() : x.data, n}, settings.m, r, counting_threads,
                           checkpoint);
  };
  const auto is_long = [&](Index s) {
    return scales.size == 1 || x.size / scales[s] > kLongSeries;
  };
  for (Index s = 0; s < scales.size; ++s) {
    if (is_long(s)) match_scale(s, threads);
  }
  const bool repays = scales.size * (order ? 10 : 1) >= kThreadedWork / x.size;
  parallel_for(scales.size, 1, repays ? threads : 1, [&](Index s, Index) {
    if (x.size > kLongSeries || s % 64 == 0) checkpoint();
    if (!is_long(s)) match_scale(s, 1);
  });
}

}  // namespace

void multiscale_matches(const double* values, const Index* bounds, const EntropySettings& settings,
                        Table<Matches> out, int threads, const Checkpoint& checkpoint) {
  const auto length = [&](Index i) { return bounds[i + 1] - bounds[i]; };
  const auto is_long = [&](Index i) { return out.rows == 1 || length(i) > kLongSeries; };
  const auto match = [&](Index i, int inner_threads) {
    match_series({values + bounds[i], length(i)}, settings, out.row(i), inner_threads, checkpoint);
  };
  for (Index i = 0; i < out.rows; ++i) {
    if (is_long(i)) match(i, threads);
  }
  parallel_for(out.rows, 1, threads, [&](Index i, Index) {
    if (!is_long(i)) match(i, 1);
  });
}

void huffman_mean(const double* values, const Index* bounds, Span<double> out, int threads,
                  const Checkpoint& checkpoint) {
  parallel_for(out.size, 1, threads, [&](Index i, Index) {
    checkpoint();
    const Span<const double> x{values + bounds[i], bounds[i + 1] - bounds[i]};
    check_samples(x);
    out[i] = x[0];
    if (x.size > 1) huffman_means(Order(x), x.size, &out[i]);
  });
}

}  // namespace incipient::INCIPIENT_ISA
