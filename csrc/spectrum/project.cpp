#include <algorithm>
#include <vector>

#include "runtime/parallel.hpp"
#include "runtime/simd.hpp"
#include "spectrum/spectrum.hpp"

namespace incipient::INCIPIENT_ISA {

void project_rows(Matrix rows, const double* centre, Matrix axes, double* out, int threads) {
  constexpr Index kTile = 4;  // rows at a time, to hide the latency of the sums
  const Index m = rows.columns, n = vectors_for(axes.rows);
  std::vector<Vec> weights(n * m);
  for (Index a = 0; a < axes.rows; ++a) {
    for (Index j = 0; j < m; ++j) weights[a / kLanes * m + j][a % kLanes] = axes.row(a)[j];
  }
  parallel_for(rows.rows, 64 + (1 << 17) / (1 + n * m), threads, [&](Index begin, Index end) {
    for (Index top = begin; top < end; top += kTile) {
      const double* x[kTile];
      for (Index r = 0; r < kTile; ++r) x[r] = rows.row(std::min(top + r, end - 1));
      for (Index v = 0; v < n; ++v) {
        Vec sums[kTile] = {};
        for (Index j = 0; j < m; ++j) {
          for (Index r = 0; r < kTile; ++r) sums[r] += (x[r][j] - centre[j]) * weights[v * m + j];
        }
        for (Index r = 0; r < std::min(kTile, end - top); ++r) {
          store_first(out + (top + r) * axes.rows + v * kLanes, sums[r],
                      std::min<Index>(kLanes, axes.rows - v * kLanes));
        }
      }
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
