#include "dynamics/dynamics.hpp"

#include <algorithm>
#include <limits>
#include <vector>

#include "runtime/parallel.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {

void filter_rows(Matrix rows, const double* centre, Matrix taps, double* out, int threads) {
  constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
  const Index m = rows.columns, order = taps.rows;
  // kLanes rows are exactly m vectors, so repeating the coefficients fills every lane.
  std::vector<Vec> centres(m), weights(m * order);
  for (Index cell = 0; cell < m * kLanes; ++cell) {
    centres[cell / kLanes][cell % kLanes] = centre[cell % m];
    for (Index l = 0; l < order; ++l) {
      weights[cell / kLanes * order + l][cell % kLanes] = taps.row(l)[cell % m];
    }
  }
  const auto one_row = [&](Index i) {
    for (Index j = 0; j < m; ++j) {
      double sum = 0;
      for (Index l = 0; l < order; ++l) {
        const double tap = taps.row(l)[j];
        if (tap != 0) sum += l <= i ? tap * (rows.row(i - l)[j] - centre[j]) : kNaN;
      }
      out[i * m + j] = sum - sum == 0 ? sum : kNaN;
    }
  };
  parallel_for(rows.rows, 64 + (1 << 16) / m, threads, [&](Index i, Index end) {
    for (; i < std::min(order - 1, end); ++i) one_row(i);
    for (; i + kLanes <= end; i += kLanes) {
      for (Index v = 0; v < m; ++v) {
        const Index at = i * m + v * kLanes;
        Vec sum{};
        for (Index l = 0; l < order; ++l) {
          const Vec tap = weights[v * order + l];
          sum = tap != 0 ? sum + tap * (load(rows.data + at - l * m) - centres[v]) : sum;
        }
        store(out + at, sum - sum == 0 ? sum : splat(kNaN));
      }
    }
    for (; i < end; ++i) one_row(i);
  });
}

}  // namespace incipient::INCIPIENT_ISA
