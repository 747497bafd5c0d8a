// Kernel values between two sets of points, a tile of registers at a time. Each value is a sum in
// the order of the channels, so it has the same bits wherever in a tile it falls.
#pragma once

#include <algorithm>
#include <type_traits>
#include <vector>

#include "runtime/exponential.hpp"
#include "runtime/simd.hpp"
#include "subspace/subspace.hpp"

namespace incipient::INCIPIENT_ISA::subspace {

// a b + c. Fusing halves the work of these loops, at the price of last digits that differ from the
// baseline's.
inline Vec multiply_add(Vec a, Vec b, Vec c) {
#if defined(__AVX512F__)
  return _mm512_fmadd_pd(a, b, c);
#elif defined(__AVX2__)
  return _mm256_fmadd_pd(a, b, c);
#else
  return a * b + c;
#endif
}

inline void transpose(Vec (&a)[kLanes]) {
#if defined(__AVX512F__)
  const __m512i low[] = {_mm512_setr_epi64(0, 8, 2, 10, 4, 12, 6, 14),
                         _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13),
                         _mm512_setr_epi64(0, 1, 2, 3, 8, 9, 10, 11)};
#pragma GCC unroll 3
  for (int level = 0; level < 3; ++level) {
    const int step = 1 << level;
#pragma GCC unroll 8
    for (int i = 0; i < kLanes; ++i) {
      if (i & step) continue;
      const Vec first = a[i], second = a[i + step];
      a[i] = _mm512_permutex2var_pd(first, low[level], second);
      a[i + step] = _mm512_permutex2var_pd(first, low[level] + step, second);
    }
  }
#elif defined(__AVX2__)
  const Vec even = _mm256_unpacklo_pd(a[0], a[1]), odd = _mm256_unpackhi_pd(a[0], a[1]);
  const Vec even2 = _mm256_unpacklo_pd(a[2], a[3]), odd2 = _mm256_unpackhi_pd(a[2], a[3]);
  a[0] = _mm256_permute2f128_pd(even, even2, 0x20);
  a[1] = _mm256_permute2f128_pd(odd, odd2, 0x20);
  a[2] = _mm256_permute2f128_pd(even, even2, 0x31);
  a[3] = _mm256_permute2f128_pd(odd, odd2, 0x31);
#else
  const Vec first = a[0], second = a[1];
  a[0] = Vec{first[0], second[0]};
  a[1] = Vec{first[1], second[1]};
#endif
}

// Lane i is the sum of the lanes of a[i]. Destroys `a`.
inline Vec lane_sums(Vec (&a)[kLanes]) {
  transpose(a);
  for (int half = kLanes / 2; half > 0; half /= 2) {
    for (int i = 0; i < half; ++i) a[i] += a[i + half];
  }
  return a[0];
}

inline double lane_sum(Vec a) {
  for (int half = kLanes / 2; half > 0; half /= 2) {
#pragma GCC unroll 4
    for (int i = 0; i < half; ++i) a[i] += a[i + half];
  }
  return a[0];
}

// Points in blocks of kLanes, one point a lane and one channel a vector. Zeros fill the last block.
class Points {
 public:
  // Takes (row(i) - centre) * scale for i below `count`. `centre` may be null.
  template <class Row>
  void pack(Index count, Index width, Row&& row, const double* centre = nullptr, double scale = 1) {
    width_ = width;
    cells_.resize(vectors_for(count) * (width + 1));
    for (Index top = 0; top < count; top += kLanes) {
      Vec* to = &cells_[top / kLanes * (width + 1)];
      Vec squares{};
      for (Index j = 0; j < width; j += kLanes) {
        const Index taken = std::min<Index>(kLanes, width - j);
        const Vec middle = centre ? load_first(centre + j, taken) : Vec{};
        Vec part[kLanes];
        for (Index r = 0; r < kLanes; ++r) {
          part[r] = top + r < count ? load_first(row(top + r) + j, taken) - middle : Vec{};
        }
        transpose(part);
        for (Index c = 0; c < taken; ++c) {
          const Vec x = to[j + c] = part[c] * scale;
          squares = multiply_add(x, x, squares);
        }
      }
      to[width] = -0.5 * squares;
    }
  }

  void pack(Matrix rows, const double* centre = nullptr, double scale = 1) {
    pack(rows.rows, rows.columns, [&](Index i) { return rows.row(i); }, centre, scale);
  }

  Index width() const { return width_; }
  Index blocks() const { return cells_.size() / (width_ + 1); }
  // A vector for each channel, and then minus half the squared lengths.
  const Vec* block(Index b) const { return &cells_[b * (width_ + 1)]; }

 private:
  Index width_ = 0;
  std::vector<Vec> cells_;
};

// How a kernel is worked out. The RBF kernel is quickest from `lengths` and inner products, of
// points scaled by length_scale(), but only `differences` is accurate far from the origin.
enum class Form { power, lengths, differences };

inline double length_scale(const Kernel& kernel) { return std::sqrt(2 * kernel.gamma); }

inline Vec raised(Vec base, int degree) {
  Vec value = base;
  for (int power = 1; power < degree; ++power) value *= base;
  return value;
}

// exp, but zero where it is so for every purpose, and would soon be subnormal and slow.
inline Vec decay(Vec exponent) {
  const Mask gone = exponent < -700;
  return gone ? Vec{} : exp(gone ? Vec{} : exponent);
}

template <Form F, int T>
inline void fill_tile(const Vec* x, const Vec* y, Index width, const Kernel& kernel,
                      Vec (&values)[T][kLanes]) {
  const double* own = reinterpret_cast<const double*>(x);
  Vec sums[T][kLanes];
#pragma GCC unroll 4
  for (int t = 0; t < T; ++t) {
#pragma GCC unroll 8
    for (int r = 0; r < kLanes; ++r) {
      sums[t][r] =
          F == Form::lengths ? own[width * kLanes + r] + y[t * (width + 1) + width] : Vec{};
    }
  }
  Index j = 0;
  do {
    Vec other[T];
#pragma GCC unroll 4
    for (int t = 0; t < T; ++t) other[t] = y[t * (width + 1) + j];
#pragma GCC unroll 8
    for (int r = 0; r < kLanes; ++r) {
      const Vec a = splat(own[j * kLanes + r]);
#pragma GCC unroll 4
      for (int t = 0; t < T; ++t) {
        sums[t][r] = F == Form::differences ? multiply_add(a - other[t], a - other[t], sums[t][r])
                                            : multiply_add(a, other[t], sums[t][r]);
      }
    }
  } while (++j < width);
  const Vec gamma = splat(kernel.gamma), coef0 = splat(kernel.coef0);
  const bool square = kernel.degree == 2;
#pragma GCC unroll 4
  for (int t = 0; t < T; ++t) {
#pragma GCC unroll 8
    for (int r = 0; r < kLanes; ++r) {
      if (F == Form::power) {
        const Vec base = multiply_add(sums[t][r], gamma, coef0);
        values[t][r] = square ? base * base : base;
      } else {
        values[t][r] = F == Form::lengths ? min(Vec{}, sums[t][r]) : -gamma * sums[t][r];
      }
    }
  }
  if (F == Form::power && kernel.degree <= 2) return;
  for (auto& block : values) {
    for (Vec& value : block) value = F == Form::power ? raised(value, kernel.degree) : decay(value);
  }
}

// Calls use(b, values) for each block b below `blocks` of `y`, in order. Lane c of values[r] is the
// kernel of point r of the block `x` and point c of block b.
template <Form F, class Use>
void for_each_tile(const Vec* x, const Points& y, Index blocks, const Kernel& kernel, Use&& use) {
  // As many as leave a few registers free.
  constexpr int kWidest = F == Form::differences && kLanes == 4 ? 2 : 3;
  const auto run = [&](auto size, Index first) {
    constexpr int T = decltype(size)::value;
    Vec values[T][kLanes];
    fill_tile<F, T>(x, y.block(first), y.width(), kernel, values);
    for (int t = 0; t < T; ++t) use(first + t, values[t]);
  };
  Index b = 0;
  for (; b + kWidest <= blocks; b += kWidest) run(std::integral_constant<int, kWidest>{}, b);
  for (; b < blocks; ++b) run(std::integral_constant<int, 1>{}, b);
}

}  // namespace incipient::INCIPIENT_ISA::subspace
