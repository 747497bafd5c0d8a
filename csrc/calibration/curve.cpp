#include "calibration/curve.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {

namespace {

// Searches side by side, since each step of one must wait for the step before.
constexpr Index kBatch = 8;

// For each value, the last knot not above it, short of the final one.
void find_knots(const double* x, Span<const double> knots, double density, Index* k) {
  const Index last = knots.size - 1;
  // Evenly spaced knots need no search.
  Index right = 0;
  for (; right < kBatch; ++right) {
    const double guess = (x[right] - knots[0]) * density;
    if (!(guess >= 0 && guess < last)) break;
    const Index at = k[right] = static_cast<Index>(guess);
    if (!(knots[at] <= x[right] && x[right] < knots[at + 1])) break;
  }
  if (right == kBatch) return;
  const double* at[kBatch];
  std::fill_n(at, kBatch, knots.data);
  for (Index n = last; n > 1; n -= n / 2) {
#pragma GCC unroll 8
    for (Index i = 0; i < kBatch; ++i) at[i] = at[i][n / 2] <= x[i] ? at[i] + n / 2 : at[i];
  }
  for (Index i = 0; i < kBatch; ++i) k[i] = at[i] - knots.data;
}

}  // namespace

void follow_curve(Span<const double> x, Span<const double> knots, const double* heights,
                  double* out, int threads) {
  const Index last = knots.size - 1;
  const double first = knots[0], top = knots[last], span = top - first, density = last / span;
  parallel_for(x.size, 1 << 14, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; i += kBatch) {
      double values[kBatch];
      Index found[kBatch];
      for (Index j = 0; j < kBatch; ++j) values[j] = std::max(x[std::min(i + j, end - 1)], first);
      find_knots(values, knots, density, found);
      for (Index j = 0; j < std::min(kBatch, end - i); ++j) {
        const Index k = found[j];
        if (values[j] < top) {
          const double along = (values[j] - knots[k]) / (knots[k + 1] - knots[k]);
          out[i + j] = heights[k] + along * (heights[k + 1] - heights[k]);
        } else {
          out[i + j] = heights[last] + std::log1p(std::min((values[j] - top) / span, 1e300));
        }
      }
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
