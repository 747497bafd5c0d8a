#include "shape/nearest.hpp"

#include <algorithm>
#include <limits>
#include <vector>

#include "runtime/parallel.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

constexpr Index kTile = 4;           // vectors of lags at a time
constexpr Index kPieceBlocks = 256;  // a thread's piece of one channel

// x[0] begins the first block. Lags run down from `past`, so that a vector reads forwards.
void nearest(const double* x, Index blocks, Index block, Index past, Index reach, Vec* best) {
  const Index window = kShapeBlocks * block;
  Vec lane;
  for (int l = 0; l < kLanes; ++l) lane[l] = l;
  for (Index lag = std::min(past, reach); lag >= window; lag -= kTile * kLanes) {
    Vec recent[kShapeBlocks][kTile];
    for (Index b = 0; b < blocks; ++b) {
      Vec sums[kTile] = {};
      for (const double *now = x + b * block, *end = now + block; now < end; ++now) {
        for (Index t = 0; t < kTile; ++t) {
          const Vec d = *now - load(now - lag + t * kLanes);
          sums[t] += d * d;
        }
      }
      for (Index t = 0; t < kTile; ++t) recent[b % kShapeBlocks][t] = sums[t];
      if (b + 1 < kShapeBlocks) continue;
      for (Index t = 0; t < kTile; ++t) {
        Vec total = sums[t];
        for (Index k = 1; k < kShapeBlocks; ++k) total += recent[(b - k) % kShapeBlocks][t];
        const Mask allowed = lane <= static_cast<double>(lag - t * kLanes - window);
        best[b] = allowed ? min(total, best[b]) : best[b];
      }
    }
  }
}

}  // namespace

void nearest_earlier(Matrix rows, Index first, Index block, Index past, Table<double> out,
                     int threads) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const Index pieces = (out.rows + kPieceBlocks - 1) / kPieceBlocks;
  parallel_for(pieces * rows.columns, 1, threads, [&](Index task, Index) {
    const Index column = task % rows.columns, begin = task / rows.columns * kPieceBlocks;
    const Index end = std::min(out.rows, begin + kPieceBlocks);
    const Index from = std::max<Index>(0, begin - (kShapeBlocks - 1));
    const Index low = first + from * block - past, high = first + end * block;
    std::vector<double> x(high - low + kTile * kLanes, std::numeric_limits<double>::quiet_NaN());
    for (Index i = std::max<Index>(low, 0); i < high; ++i) x[i - low] = rows.row(i)[column];
    std::vector<Vec> best(end - from, splat(kInfinity));
    nearest(x.data() + past, end - from, block, past, high, best.data());
    for (Index b = begin; b < end; ++b) {
      double least = kInfinity;
      for (int l = 0; l < kLanes; ++l) least = std::min(least, best[b - from][l]);
      out.row(b)[column] = least;
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
