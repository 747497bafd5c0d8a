// Small symmetric eigenproblems, one matrix in each vector lane. Lanes never mix, so a matrix gives
// the same bits whichever others it travels with. Only the lower triangle of a[i * m + j] is read.
#pragma once

#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {

struct Extremes {
  Vec smallest, largest;
};

// Householder reduction. Leaves the diagonal in `diagonal` and the squared off-diagonal in
// coupling[1..m). Destroys `a`.
template <int M>
void tridiagonalise(Vec* __restrict a, Index width, Vec* __restrict diagonal,
                    Vec* __restrict coupling) {
  const Index m = M ? M : width;
  // Below this a column of a matrix of norm one is zero, and its reciprocal would overflow.
  constexpr double kNothing = 1e-200;
#pragma GCC unroll 8
  for (Index i = m - 1; i > 1; --i) {
    Vec* u = a + i * m;
    Vec norm{};
    for (Index j = 0; j < i; ++j) norm += u[j] * u[j];
    diagonal[i] = u[i];
    coupling[i] = norm;
    const Vec root = sqrt(norm), alpha = u[i - 1] < 0 ? -root : root;
    const Vec half = norm + u[i - 1] * alpha;
    const Vec scale = half > kNothing ? 1 / half : Vec{};
    u[i - 1] += alpha;
    Vec* p = diagonal;  // its first i entries are still free
    for (Index j = 0; j < i; ++j) {
      Vec sum = a[j * m + j] * u[j];
      for (Index k = 0; k < j; ++k) {
        sum += a[j * m + k] * u[k];
        p[k] += a[j * m + k] * u[j];
      }
      p[j] = sum;
    }
    Vec along{};
    for (Index j = 0; j < i; ++j) along += (p[j] *= scale) * u[j];
    along *= 0.5 * scale;
    for (Index j = 0; j < i; ++j) {
      p[j] -= along * u[j];
      for (Index k = 0; k <= j; ++k) a[j * m + k] -= u[j] * p[k] + p[j] * u[k];
    }
  }
  if (m > 1) {
    diagonal[1] = a[m + 1];
    coupling[1] = a[m] * a[m];
  }
  diagonal[0] = a[0];
  coupling[0] = Vec{};
}

// Laguerre's step from x down towards the largest eigenvalue of `sign` times a tridiagonal matrix,
// which it never passes. Zero once x is no longer above every eigenvalue.
template <int M>
Vec laguerre_step(const Vec* diagonal, const Vec* coupling, Index width, double sign, Vec x) {
  const Index m = M ? M : width;
  // Leading principal minors of x I - T, with their first and half their second derivatives.
  Vec p = x - sign * diagonal[0], d = splat(1), h{}, p0 = splat(1), d0{}, h0{}, least = p;
  for (Index k = 1; k < m; ++k) {
    const Vec shifted = x - sign * diagonal[k], c = coupling[k];
    const Vec p1 = shifted * p - c * p0, d1 = shifted * d + p - c * d0;
    const Vec h1 = shifted * h + d - c * h0;
    p0 = p, d0 = d, h0 = h, p = p1, d = d1, h = h1;
    least = min(least, p);
    if (k % 8 == 0) {  // before a product of small factors can underflow
      const Vec scale = p > 0 ? 1 / p : Vec{};
      p *= scale, d *= scale, h *= scale, p0 *= scale, d0 *= scale, h0 *= scale;
    }
  }
  const double n = m;
  const Vec spread = max((n - 1) * ((n - 1) * d * d - 2 * n * p * h), Vec{});
  const Vec step = n * p / (d + sqrt(spread));
  return ((least > 0) & (step > 0)) ? step : Vec{};
}

// Accurate to a few units in the last place of the largest entry; NaN where an entry is not finite.
// Destroys `a`; `work` holds 2 m vectors.
template <int M>
Extremes extreme_eigenvalues(Vec* __restrict a, Index width, Vec* __restrict work) {
  const Index m = M ? M : width;
  // Convergence is cubic, but only linear towards a repeated eigenvalue.
  constexpr int kMostSteps = 2000;
  constexpr double kSettled = 1e-15;
  Vec size = splat(1e-300), poison{};
  for (Index i = 0; i < m; ++i) {
    for (Index j = 0; j <= i; ++j) {
      size = max(abs(a[i * m + j]), size);
      poison += a[i * m + j] * 0;
    }
  }
  const Vec shrink = 1 / size;
  for (Index i = 0; i < m; ++i) {
    for (Index j = 0; j <= i; ++j) a[i * m + j] *= shrink;
  }
  Vec *diagonal = work, *coupling = work + m;
  tridiagonalise<M>(a, m, diagonal, coupling);
  Vec top = diagonal[0], bottom = -diagonal[0], before{};  // Gershgorin's bounds; bottom is negated
  for (Index i = 0; i < m; ++i) {
    const Vec after = i + 1 < m ? sqrt(coupling[i + 1]) : Vec{};
    top = max(top, diagonal[i] + (before + after));
    bottom = max(bottom, (before + after) - diagonal[i]);
    before = after;
  }
  Mask top_moves = poison == 0, bottom_moves = top_moves;
  for (int i = 0; i < kMostSteps && any(top_moves | bottom_moves); ++i) {
    const Vec down = laguerre_step<M>(diagonal, coupling, m, 1, top);
    const Vec up = laguerre_step<M>(diagonal, coupling, m, -1, bottom);
    top = top_moves ? top - down : top;
    bottom = bottom_moves ? bottom - up : bottom;
    top_moves &= down > kSettled;
    bottom_moves &= up > kSettled;
  }
  return {poison - bottom * size, poison + top * size};
}

// The unit eigenvector of the largest eigenvalue where `sign` is 1 and of the smallest where it is
// -1, by inverse iteration. Destroys `a`.
inline void extreme_eigenvector(Vec* a, Index m, Extremes extremes, Vec sign, Vec* x) {
  // Far enough outside the spectrum for the shifted matrix to stay definite through rounding.
  const Vec margin = 1e-11 * max(abs(extremes.largest), abs(extremes.smallest)) + 1e-150;
  const Vec shift = (sign > 0 ? extremes.largest : -extremes.smallest) + margin;
  for (Index i = 0; i < m; ++i) {  // Cholesky, with reciprocals on the diagonal
    for (Index j = 0; j <= i; ++j) {
      Vec sum = (i == j ? shift : Vec{}) - sign * a[i * m + j];
      for (Index k = 0; k < j; ++k) sum -= a[i * m + k] * a[j * m + k];
      a[i * m + j] = i == j ? 1 / sqrt(max(sum, margin)) : sum * a[j * m + j];
    }
    x[i] = splat(1 / (1.618 + i));  // no symmetry for an eigenvector to be orthogonal to
  }
  for (int pass = 0; pass < 2; ++pass) {
    Vec norm{};
    for (Index i = 0; i < m; ++i) {
      for (Index k = 0; k < i; ++k) x[i] -= a[i * m + k] * x[k];
      x[i] *= a[i * m + i];
    }
    for (Index i = m - 1; i >= 0; --i) {
      for (Index k = i + 1; k < m; ++k) x[i] -= a[k * m + i] * x[k];
      x[i] *= a[i * m + i];
      norm += x[i] * x[i];
    }
    for (Index i = 0; i < m; ++i) x[i] /= sqrt(norm);
  }
}

}  // namespace incipient::INCIPIENT_ISA
