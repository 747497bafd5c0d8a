// Eigenpairs of a small symmetric tridiagonal matrix of norm at most one, by the QL iteration.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA::subspace {

class Tridiagonal {
 public:
  // beside[i] joins rows i and i + 1.
  void solve(const std::vector<double>& diagonal, const std::vector<double>& beside) {
    diagonal_ = diagonal, beside_ = beside;
    const Index k = diagonal.size();
    stride_ = vectors_for(k);
    vectors_.assign(k * stride_, Vec{});
    for (Index i = 0; i < k; ++i) vectors_[i * stride_ + i / kLanes][i % kLanes] = 1;
    double *d = diagonal_.data(), *e = beside_.data();
    for (Index low = 0; low < k; ++low) {
      for (int sweep = 0; sweep < 60; ++sweep) {
        Index high = low;
        while (high + 1 < k &&
               std::abs(e[high]) > 1e-16 * (std::abs(d[high]) + std::abs(d[high + 1])) + 1e-30) {
          ++high;
        }
        if (high == low) break;
        chase(low, high);
      }
    }
    order_.resize(k);
    std::iota(order_.begin(), order_.end(), 0);
    std::sort(order_.begin(), order_.end(),
              [&](Index a, Index b) { return d[a] > d[b] || (d[a] == d[b] && a < b); });
  }

  // Largest first.
  double value(Index i) const { return diagonal_[order_[i]]; }
  const double* vector(Index i) const {
    return reinterpret_cast<const double*>(&vectors_[order_[i] * stride_]);
  }

 private:
  // One implicit QL step on rows `low` to `high`, with Wilkinson's shift.
  void chase(Index low, Index high) {
    double *d = diagonal_.data(), *e = beside_.data();
    const double half = (d[low + 1] - d[low]) / 2, coupling = e[low] * e[low];
    const double shift =
        d[low] - coupling / (half + std::copysign(std::sqrt(half * half + coupling), half));
    double pivot = d[high] - shift, sine = 1, cosine = 1, moved = 0;
    for (Index i = high - 1; i >= low; --i) {
      const double bulge = sine * e[i], kept = cosine * e[i];
      const double length = std::sqrt(bulge * bulge + pivot * pivot);
      e[i + 1] = length;
      sine = length > 0 ? bulge / length : 0, cosine = length > 0 ? pivot / length : 1;
      const double lower = d[i + 1] - moved, turn = (d[i] - lower) * sine + 2 * cosine * kept;
      moved = sine * turn;
      d[i + 1] = lower + moved;
      pivot = cosine * turn - kept;
      Vec *first = &vectors_[i * stride_], *second = first + stride_;
      for (Index v = 0; v < stride_; ++v) {
        const Vec a = first[v], b = second[v];
        first[v] = cosine * a - sine * b, second[v] = sine * a + cosine * b;
      }
    }
    d[low] -= moved, e[low] = pivot, e[high] = 0;
  }

  Index stride_ = 0;
  std::vector<double> diagonal_, beside_;
  std::vector<Vec> vectors_;
  std::vector<Index> order_;
};

}  // namespace incipient::INCIPIENT_ISA::subspace
