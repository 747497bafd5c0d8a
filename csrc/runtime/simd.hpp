// Vectors of doubles as wide as the instruction set being compiled. Arithmetic, comparisons and
// `mask ? a : b` are the compiler's own. Work that never mixes lanes gives the same bits on every
// instruction set.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#include "runtime/view.hpp"

namespace incipient::INCIPIENT_ISA {

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

using Vec = double __attribute__((vector_size(8 * kLanes)));
using Mask = decltype(Vec{} < Vec{});

// Vectors needed to hold `count` doubles.
constexpr Index vectors_for(Index count) { return (count + kLanes - 1) / kLanes; }

inline Vec splat(double x) { return x - Vec{}; }

inline Vec load(const double* from) {
  Vec v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

inline void store(double* to, Vec v) { std::memcpy(to, &v, sizeof v); }

// The first `count` lanes (0 to kLanes); the others are zero and their memory is not touched.
inline Vec load_first(const double* from, Index count) {
#if defined(__AVX512F__)
  return _mm512_maskz_loadu_pd(static_cast<__mmask8>((1u << count) - 1), from);
#elif defined(__AVX2__)
  return _mm256_maskload_pd(from, reinterpret_cast<__m256i>(Mask{0, 1, 2, 3} < count));
#else
  return Vec{count > 0 ? from[0] : 0.0, count > 1 ? from[1] : 0.0};
#endif
}

inline void store_first(double* to, Vec v, Index count) {
#if defined(__AVX512F__)
  _mm512_mask_storeu_pd(to, static_cast<__mmask8>((1u << count) - 1), v);
#else
  for (int i = 0; i < kLanes; ++i) {
    if (i < count) to[i] = v[i];
  }
#endif
}

// Asks for the memory `bytes` past `at`, which need not exist.
inline void prefetch(const void* at, Index bytes) {
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(at) + bytes), 0,
                     2);
}

// Each gives b where either is NaN. GCC does not always find the one instruction that does this.
#if defined(__AVX512F__)
inline Vec min(Vec a, Vec b) { return _mm512_maskz_min_pd(0xff, a, b); }
inline Vec max(Vec a, Vec b) { return _mm512_maskz_max_pd(0xff, a, b); }
#elif defined(__AVX2__)
inline Vec min(Vec a, Vec b) { return _mm256_min_pd(a, b); }
inline Vec max(Vec a, Vec b) { return _mm256_max_pd(a, b); }
#else
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }
#endif

inline Vec abs(Vec a) { return reinterpret_cast<Vec>(reinterpret_cast<Mask>(a) & INT64_MAX); }

inline Vec sqrt(Vec a) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_pd(0xff, a);
#elif defined(__AVX2__)
  return _mm256_sqrt_pd(a);
#elif defined(__SSE2__)
  return _mm_sqrt_pd(a);
#else
  return Vec{std::sqrt(a[0]), std::sqrt(a[1])};
#endif
}

inline bool any(Mask mask) {
#if defined(__AVX512F__)
  return _mm512_movepi64_mask(reinterpret_cast<__m512i>(mask)) != 0;
#elif defined(__AVX2__)
  return _mm256_movemask_pd(reinterpret_cast<__m256d>(mask)) != 0;
#else
  return (mask[0] | mask[1]) != 0;
#endif
}

}  // namespace incipient::INCIPIENT_ISA
