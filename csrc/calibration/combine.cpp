#include <algorithm>
#include <limits>

#include "calibration/curve.hpp"
#include "runtime/exponential.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {

void combine_tests(Span<const double> surprise, double tests, double* p_value, double* score,
                   int threads) {
  constexpr double kDecade = 2.302585092994046;
  // Beyond this 1 - p loses its digits, and the correction's first two terms are exact to 1e-10.
  const double far = 11 + std::log(tests), log_tests = std::log(tests);
  const Vec missing = splat(std::numeric_limits<double>::quiet_NaN());
  parallel_for(surprise.size, 1 << 14, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; i += kLanes) {
      const Index lanes = std::min<Index>(kLanes, end - i);
      const Vec given = load_first(surprise.data + i, lanes);
      Vec s = max(given, Vec{}), p = exp(-s);
      if (tests > 1) {
        const Vec near = 1 - exp(tests * log(max(1 - p, splat(1e-300))));
        const Vec less = (tests - 1) / 2 * p;
        const Mask is_far = s > far;
        p = is_far ? tests * p * (1 - less) : near;
        s = is_far ? s - log_tests + less : 0 - log(max(near, splat(1e-300)));
      }
      store_first(p_value + i, given >= 0 ? p : missing, lanes);
      store_first(score + i, given >= 0 ? s / kDecade : missing, lanes);
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
