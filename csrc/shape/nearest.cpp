#include "shape/nearest.hpp"

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

#include "runtime/parallel.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Single precision is ample for telling shapes apart, and twice as fast.
using Singles = float __attribute__((vector_size(sizeof(Vec))));
constexpr Index kSingles = 2 * kLanes;
constexpr Index kTile = 4;           // vectors of lags at a time
constexpr Index kPieceBlocks = 256;  // a thread's piece of one channel
constexpr float kInfinity = std::numeric_limits<float>::infinity();
constexpr float kMissing = std::numeric_limits<float>::quiet_NaN();

// Squared differences of such values neither overflow nor become subnormal, which is slow.
float narrowed(double x) {
  if (!std::isfinite(x)) return kMissing;
  return std::abs(x) < 1e-9 ? 0 : static_cast<float>(std::clamp(x, -1e15, 1e15));
}

// x[0] begins the first block. Lags run down from `lag`, so that a vector reads forwards. With
// kLast, some of them are shorter than a window.
template <bool kLast>
void try_lags(const float* x, Index blocks, Index block, Index lag, Singles* best) {
  static_assert(kShapeBlocks == 8, "a window's sum is three doublings of a block's");
  Singles barred[kTile] = {}, ones[kTile] = {}, twos[2][kTile] = {}, fours[4][kTile] = {};
  for (Index i = 0; kLast && i < kTile * kSingles; ++i) {
    if (lag - i < kShapeBlocks * block) barred[i / kSingles][i % kSingles] = kInfinity;
  }
  for (Index b = 0; b < blocks; ++b) {
    Singles sums[kTile] = {}, least = best[b];
    for (const float *now = x + b * block, *end = now + block; now < end; ++now) {
      for (Index t = 0; t < kTile; ++t) {
        Singles then;
        std::memcpy(&then, now - lag + t * kSingles, sizeof then);
        sums[t] += (*now - then) * (*now - then);
      }
    }
    for (Index t = 0; t < kTile; ++t) {
      const Singles two = sums[t] + std::exchange(ones[t], sums[t]);
      const Singles four = two + std::exchange(twos[b & 1][t], two);
      Singles total = four + std::exchange(fours[b & 3][t], four);
      if (kLast) total += barred[t];
      least = total < least ? total : least;
    }
    if (b + 1 >= kShapeBlocks) best[b] = least;
  }
}

}  // namespace

void nearest_earlier(Matrix rows, Index first, Index block, Index past, Table<double> out,
                     int threads) {
  const Index pieces = (out.rows + kPieceBlocks - 1) / kPieceBlocks;
  parallel_for(pieces * rows.columns, 1, threads, [&](Index task, Index) {
    const Index column = task % rows.columns, begin = task / rows.columns * kPieceBlocks;
    const Index end = std::min(out.rows, begin + kPieceBlocks);
    const Index from = std::max<Index>(0, begin - (kShapeBlocks - 1));
    const Index low = first + from * block - past, high = first + end * block;
    std::vector<float> x(high - low + kTile * kSingles, kMissing);
    for (Index i = std::max<Index>(low, 0); i < high; ++i) {
      x[i - low] = narrowed(rows.row(i)[column]);
    }
    std::vector<Singles> best(end - from, Singles{} + kInfinity);
    for (Index lag = std::min(past, high); lag >= kShapeBlocks * block; lag -= kTile * kSingles) {
      const bool last = lag - kTile * kSingles < kShapeBlocks * block;
      (last ? try_lags<true> : try_lags<false>)(&x[past], end - from, block, lag, best.data());
    }
    for (Index b = begin; b < end; ++b) {
      float least = kInfinity;
      for (int l = 0; l < kSingles; ++l) least = std::min(least, best[b - from][l]);
      out.row(b)[column] = least;
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
