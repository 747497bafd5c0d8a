#include "calibration/curve.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {

void follow_curve(Span<const double> x, Span<const double> knots, const double* heights,
                  double* out, int threads) {
  const Index last = knots.size - 1;
  const double first = knots[0], span = knots[last] - first, density = last / span;
  parallel_for(x.size, 1 << 14, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const double value = x[i];
      if (value > first && value < knots[last]) {
        // Evenly spaced knots need no search.
        const double guess = (value - first) * density;
        Index k = guess >= 0 && guess < last ? static_cast<Index>(guess) : 0;
        if (!(knots[k] <= value && value < knots[k + 1])) {
          k = 0;
          for (Index n = last; n > 1; n -= n / 2) k += knots[k + n / 2] <= value ? n / 2 : 0;
        }
        const double along = (value - knots[k]) / (knots[k + 1] - knots[k]);
        out[i] = heights[k] + along * (heights[k + 1] - heights[k]);
      } else if (value <= first) {
        out[i] = heights[0];
      } else {
        out[i] = heights[last] + std::log1p(std::min((value - knots[last]) / span, 1e300));
      }
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
