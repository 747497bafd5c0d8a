// A block of rows turned on its side, one row in each lane, and its distances from the modes.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "mixture/mixture.hpp"
#include "moments/covariance.hpp"

namespace incipient::INCIPIENT_ISA {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();
// Up to this many channels, a mode's sums fit in the registers.
constexpr int kNarrow = 6;
constexpr Index kBlockRows = 256, kBlockVectors = kBlockRows / kLanes;

// Rows that repay handing to a thread.
inline Index row_grain(const Modes& modes) {
  const Index work = modes.size * (modes.width + 2) * (modes.width + 2);
  return kBlockRows * (1 + (Index{1} << 12) / work);
}

// A sum of squares against its usual value, as a signed square of Fisher's normal approximation.
inline Vec scatter_evidence(Vec found, Vec usual) {
  const Vec apart = sqrt(max(found, Vec{})) - sqrt(usual);
  return found == found ? 2 * apart * abs(apart) : splat(kInfinity);
}

// The sum of z - bias over `count` rows of mode k, from the sum of their x - centre.
inline void whiten(const Modes& modes, const Habits& habits, Index k, const double* sum,
                   Index count, double* z) {
  const Index m = modes.width;
  for (Index i = 0; i < m; ++i) {
    double found = -count * habits.bias[k * m + i];
    for (Index j = 0; j <= i; ++j) found += modes.whitener(k)[i * m + j] * sum[j];
    z[i] = found;
  }
}

// M is the number of channels, or 0 for any.
template <int M>
class Block {
 public:
  explicit Block(const Modes& modes)
      : modes_(modes), columns_(width() * kBlockVectors), centred_(M ? 0 : width() * kTile) {}

  Index width() const { return M ? M : modes_.width; }
  // In use: a whole number of tiles, and of groups of eight rows.
  Index vectors() const { return vectors_; }
  // Missing rows, and those past the end, are zero here.
  const Vec* column(Index j) const { return &columns_[j * kBlockVectors]; }
  Mask usable(Index v) const { return usable_[v]; }

  void read(const double* __restrict rows, Index count) {
    constexpr Index kWhole = kTile * kLanes;
    const Index m = width(), padded = (count + kWhole - 1) / kWhole * kWhole;
    vectors_ = padded / kLanes;
    ahead_ = reinterpret_cast<std::uintptr_t>(rows + count * m);
    double* __restrict cells = reinterpret_cast<double*>(columns_.data());
    for (Index r = 0; r < count; ++r) {
      for (Index j = 0; j < m; ++j) cells[j * kBlockRows + r] = rows[r * m + j];
    }
    std::fill(cells + count, cells + padded, kNotANumber);
    for (Index v = 0; v < vectors_; ++v) {
      Vec zero{};
      for (Index j = 0; j < m; ++j) zero += column(j)[v] * 0;
      usable_[v] = zero == 0;
      if (!any(~usable_[v])) continue;
      for (Index j = 0; j < m; ++j) {
        columns_[j * kBlockVectors + v] = usable_[v] ? column(j)[v] : Vec{};
      }
    }
  }

  // Calls emit(v, |z|²) for each vector of rows.
  template <class Emit>
  void distances(Index k, Emit&& emit) {
    const double *centre = modes_.centre(k), *whitener = modes_.whitener(k);
    const Index m = width(), n = vectors_;
    if constexpr (M > 0) {
      Vec c[M], w[M][M];
      for (Index i = 0; i < M; ++i) {
        c[i] = splat(centre[i]);
        for (Index j = 0; j < M; ++j) w[i][j] = splat(whitener[i * M + j]);
      }
      const Vec* x = columns_.data();
      // The next block is fetched meanwhile: memory would otherwise idle through the arithmetic.
      const std::uintptr_t ahead = ahead_ + k % M * kBlockRows * sizeof(double);
      for (Index v = 0; v < n; ++v) {
        __builtin_prefetch(reinterpret_cast<const void*>(ahead + v * sizeof(Vec)));
        Vec d[M], total{};
#pragma GCC unroll 8
        for (Index i = 0; i < M; ++i) {
          d[i] = x[i * kBlockVectors + v] - c[i];
          Vec z = w[i][0] * d[0];
          for (Index j = 1; j <= i; ++j) z += w[i][j] * d[j];
          total = i ? total + z * z : z * z;
        }
        emit(v, total);
      }
    } else {
      Vec* __restrict d = centred_.data();
      for (Index v = 0; v < n; v += kTile) {
        Vec total[kTile] = {};
        for (Index i = 0; i < m; ++i) {
          Vec z[kTile] = {};
          for (Index t = 0; t < kTile; ++t) d[i * kTile + t] = column(i)[v + t] - centre[i];
          for (Index j = 0; j <= i; ++j) {
            for (Index t = 0; t < kTile; ++t) z[t] += whitener[i * m + j] * d[j * kTile + t];
          }
          for (Index t = 0; t < kTile; ++t) total[t] += z[t] * z[t];
        }
        for (Index t = 0; t < kTile; ++t) emit(v + t, total[t]);
      }
    }
  }

  // The likeliest mode of each of `count` rows, and its |z|² there. A row so far out that this
  // overflows is infinitely far from mode 0.
  void assign(const double* rows, Index count, Index* mode, double* distance) {
    for (Index top = 0; top < count; top += kBlockRows) {
      const Index taken = std::min(kBlockRows, count - top);
      read(rows + top * width(), taken);
      Vec least[kBlockVectors], nearest[kBlockVectors];
      Mask best[kBlockVectors];
      for (Index v = 0; v < vectors_; ++v) {
        least[v] = usable_[v] ? splat(kInfinity) : splat(kNotANumber);
        nearest[v] = least[v];
        best[v] = ~usable_[v];
      }
      for (Index k = 0; k < modes_.size; ++k) {
        const double handicap = -2 * modes_.offsets[k];
        distances(k, [&](Index v, Vec found) {
          const Vec cost = found + handicap;
          nearest[v] = cost < least[v] ? found : nearest[v];
          best[v] = cost < least[v] ? Mask{} + k : best[v];
          least[v] = min(cost, least[v]);
        });
      }
      std::memcpy(mode + top, best, taken * sizeof(Index));
      std::memcpy(distance + top, nearest, taken * sizeof(double));
    }
  }

 private:
  static constexpr Index kTile = 4;  // vectors at a time, to hide the latency of the sums

  const Modes modes_;
  std::vector<Vec> columns_, centred_;
  Mask usable_[kBlockVectors];
  Index vectors_ = 0;
  std::uintptr_t ahead_ = 0;
};

}  // namespace incipient::INCIPIENT_ISA
