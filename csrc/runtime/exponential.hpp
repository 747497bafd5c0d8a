// exp and log of whole vectors, within two units in the last place, with the same bits on every
// instruction set. NaN, infinities, zero and subnormal numbers behave as in <cmath>.
#pragma once

#include <limits>

#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {
namespace exponential {

using Bits = std::uint64_t __attribute__((vector_size(8 * kLanes)));

// ln 2 in two parts. The first ends in enough zeros that its product with an exponent is exact.
constexpr double kLn2High = 0x1.62e42fee00000p-1, kLn2Low = 0x1.a39ef35793c76p-33;

// 2^(j / 16)
alignas(64) constexpr double kRoots[16] = {
    0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0, 0x1.2387a6e756238p+0,
    0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0, 0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0,
    0x1.6a09e667f3bcdp+0, 0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
    0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0, 0x1.ea4afa2a490dap+0};

}  // namespace exponential

// Results between 0 and 1e-308 are slow on many CPUs: clamp `x` first if they do not matter.
inline Vec exp(Vec x) {
  using namespace exponential;
  // x = n ln 2 / 16 + r. Adding kRound leaves n in the low bits.
  constexpr double kRound = 0x1.8p52;
  x = min(splat(710), max(splat(-746), x));
  const Vec rounded = x * (16 / (kLn2High + kLn2Low)) + kRound, n = rounded - kRound;
  const Vec r = (x - n * (kLn2High / 16)) - n * (kLn2Low / 16), r2 = r * r;
  const Vec high = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
  const Vec rise = r + r2 * ((0.5 + r * (1.0 / 6)) + r2 * high);
  const Bits bits = reinterpret_cast<Bits>(rounded);
#if defined(__AVX512F__)
  const Vec root =
      _mm512_permutex2var_pd(load(kRoots), reinterpret_cast<__m512i>(bits), load(kRoots + 8));
  return _mm512_maskz_scalef_pd(0xff, root + root * rise, n * (1.0 / 16));
#else
  Vec root{};
  for (int i = 0; i < kLanes; ++i) root[i] = kRoots[bits[i] & 15];
  // The power of two comes in halves, since the whole may lie beyond a double's range.
  const Bits twice_biased = (bits >> 4) + 2 * 1023, half = twice_biased >> 1;
  return (root + root * rise) * reinterpret_cast<Vec>(half << 52) *
         reinterpret_cast<Vec>((twice_biased - half) << 52);
#endif
}

inline Vec log(Vec x) {
  using namespace exponential;
  using Limits = std::numeric_limits<double>;
  // x = 2^e (1 + f), with 1 + f between the square roots of a half and of two.
  constexpr std::uint64_t kOne = 0x3ff0000000000000, kRootHalf = 0x3fe6a09e667f3bcd;
  const Mask subnormal = x < Limits::min();
  const Bits bits = reinterpret_cast<Bits>(subnormal ? x * 0x1p54 : x) + (kOne - kRootHalf);
  const Vec biased = reinterpret_cast<Vec>(bits >> 52 | reinterpret_cast<Bits>(splat(0x1p52)));
  const Vec e = (biased - 0x1p52) - (subnormal ? splat(1023 + 54) : splat(1023));
  const Vec f = reinterpret_cast<Vec>((bits << 12 >> 12) + kRootHalf) - 1;
  // ln(1 + f) = 2 atanh(s) = f - s (f - series)
  const Vec s = f / (2 + f), s2 = s * s;
  Vec series{};
  for (int power = 21; power > 1; power -= 2) series = (series + 2.0 / power) * s2;
  const Vec found = e * kLn2High + (f - (s * (f - series) - e * kLn2Low));
  const Vec edge = x == 0 ? splat(-Limits::infinity()) : x < 0 ? splat(Limits::quiet_NaN()) : x;
  return ((x > 0) & (x <= Limits::max())) ? found : edge;
}

}  // namespace incipient::INCIPIENT_ISA
