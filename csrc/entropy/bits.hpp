// Sets of bits as wide as a vector.
#pragma once

#include "runtime/scratch.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {

using Word = std::uint64_t;
using Bits = Word __attribute__((vector_size(8 * kLanes)));
constexpr int kBits = 64 * kLanes;

inline Bits load_bits(const Word* from) {
  Bits bits;
  std::memcpy(&bits, from, sizeof bits);
  return bits;
}

inline Mask lane_numbers() {
  Mask numbers{};
  for (int i = 0; i < kLanes; ++i) numbers[i] = i;
  return numbers;
}

// The set bits of each byte, for one word or a vector of them.
template <class T>
T ones_by_byte(T x) {
  x -= (x >> 1) & 0x5555555555555555u;
  x = (x & 0x3333333333333333u) + ((x >> 2) & 0x3333333333333333u);
  return (x + (x >> 4)) & 0x0f0f0f0f0f0f0f0fu;
}

inline unsigned ones(Word x) {
#if defined(__SSE2__) && !defined(__POPCNT__)
  return (ones_by_byte(x) * 0x0101010101010101u) >> 56;  // the builtin would be a library call
#else
  return __builtin_popcountll(x);
#endif
}

// The set bits of each lane.
inline Bits ones(Bits x) {
#if defined(__AVX2__)
  constexpr long long kLow = 0x0302020102010100, kHigh = 0x0403030203020201;  // of 0 to 15
  const Bits low = x & 0x0f0f0f0f0f0f0f0fu, high = (x >> 4) & 0x0f0f0f0f0f0f0f0fu;
#endif
#if defined(__AVX512F__)
  const __m512i table{kLow, kHigh, kLow, kHigh, kLow, kHigh, kLow, kHigh};
  return Bits(_mm512_sad_epu8(
      _mm512_shuffle_epi8(table, __m512i(low)) + _mm512_shuffle_epi8(table, __m512i(high)),
      __m512i{}));
#elif defined(__AVX2__)
  const __m256i table{kLow, kHigh, kLow, kHigh};
  return Bits(_mm256_sad_epu8(
      _mm256_shuffle_epi8(table, __m256i(low)) + _mm256_shuffle_epi8(table, __m256i(high)),
      __m256i{}));
#elif defined(__SSE2__)
  return Bits(_mm_sad_epu8(__m128i(ones_by_byte(x)), __m128i{}));
#else
  return Bits{ones(Word{x[0]}), ones(Word{x[1]})};
#endif
}

inline Index total(Bits counts) {
  Word sum = 0;
  for (int i = 0; i < kLanes; ++i) sum += counts[i];
  return static_cast<Index>(sum);
}

// Bit i is set where lane i of `a` is at most lane i of `b`.
inline unsigned at_most(Vec a, Vec b) {
#if defined(__AVX512F__)
  return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ);
#elif defined(__AVX2__)
  return _mm256_movemask_pd(Vec(a <= b));
#elif defined(__SSE2__)
  return _mm_movemask_pd(Vec(a <= b));
#else
  return (a[0] <= b[0]) | (a[1] <= b[1]) << 1;
#endif
}

}  // namespace incipient::INCIPIENT_ISA
