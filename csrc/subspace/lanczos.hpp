// The largest few eigenpairs of a window's centred Gram matrix, by the Lanczos iteration.
//
// Centring costs nothing: it is enough to keep every vector orthogonal to the constant one. The
// start is fixed, so the result depends on the window alone.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "subspace/tridiagonal.hpp"
#include "subspace/window_gram.hpp"

namespace incipient::INCIPIENT_ISA::subspace {

class Lanczos {
 public:
  void solve(const WindowGram& gram, Index wanted) {
    n_ = gram.size(), length_ = gram.blocks(), rank_ = 0, total_ = 0;
    if (n_ < 2 || !begin(gram)) return;
    alpha_.clear(), beta_.clear();
    double left = 1;  // of the trace, outside the vectors so far
    Index check = 2 * wanted + 10, converged = 0;
    squares_ = -1;
    start_afresh(1);
    for (Index k = 1;; ++k) {
      step(gram, k);
      left -= alpha_.back();
      const bool exhausted = k == n_ - 1 || left <= floor_;
      if (exhausted || k >= check) {
        ritz_.solve(alpha_, beta_);
        const Index found = std::min(k, wanted);
        const double error = worst_error(found);
        if (error <= kAccuracy && !converged) converged = k;
        // One start cannot tell a repeated eigenvalue from a single one. If what is left could hide
        // a copy, go on for as long again, by when rounding has brought any to light.
        const bool sure =
            error <= kAccuracy && (k >= 2 * converged || none_hidden(gram, left, found));
        if (exhausted || sure) return finish(found);
        check = k + (error <= kAccuracy ? std::max<Index>(2, k / 3) : steps_to_go(k, error));
      }
      if (beta_.back() == 0) start_afresh(k + 1);
    }
  }

  // Of those wanted, the axes that the window has.
  Index rank() const { return rank_; }
  // Variances in feature space: of the window in all, and along one axis.
  double total() const { return n_ ? total_ / n_ : 0; }
  double variance(Index axis) const { return total() * ritz_.value(axis); }
  // The weight of each point's image in a unit axis. They sum to zero.
  const double* weights(Index axis) const {
    return reinterpret_cast<const double*>(&weights_[axis * length_]);
  }

 private:
  // The angle by which an eigenvector may be wrong, unless its eigenvalue is all but repeated.
  static constexpr double kAccuracy = 1e-8, kRepeated = 1e-4;
  // Relative to the uncentred trace: what rounding can make, and the least eigenvalue believed.
  static constexpr double kRounding = 1e-15, kLeast = 1e-12;

  Vec* basis(Index k) { return &basis_[k * length_]; }

  double dot(const Vec* a, const Vec* b) const {
    Vec even{}, odd{};
    Index i = 0;
    for (; i + 1 < length_; i += 2) {
      even = multiply_add(a[i], b[i], even);
      odd = multiply_add(a[i + 1], b[i + 1], odd);
    }
    return lane_sum(i < length_ ? multiply_add(a[i], b[i], even) + odd : even + odd);
  }

  void add(Vec* __restrict to, double factor, const Vec* __restrict from) const {
    for (Index i = 0; i < length_; ++i) to[i] = multiply_add(splat(factor), from[i], to[i]);
  }

  void scale(Vec* v, double factor) const {
    for (Index i = 0; i < length_; ++i) v[i] *= factor;
  }

  // Makes the constant vector the first of the basis. False if the window has no spread to speak
  // of, or so much that it overflows.
  bool begin(const WindowGram& gram) {
    basis_.assign(2 * length_, Vec{});
    shift_.resize(length_);
    const double unit = 1 / std::sqrt(double(n_)), trace = gram.trace();
    std::fill_n(reinterpret_cast<double*>(basis(0)), n_, unit);
    gram.multiply(basis(0), shift_.data());
    const double mean = dot(basis(0), shift_.data()), total = trace - mean;
    if (!(total > std::max(kLeast * trace, 1e-280) && trace < 1e300)) return false;
    for (Vec& v : shift_) v = v * unit - 0.5 * mean / n_;
    total_ = total, floor_ = kLeast * trace / total, noise_ = kRounding * trace / total;
    return true;
  }

  // Takes out of vector k all the earlier ones, and returns the length that is left.
  double orthogonalise(Index k) {
    Vec* v = basis(k);
    along_.resize(k);
    for (int pass = 0;; ++pass) {
      double removed = 0;
      for (Index j = 0; j < k; ++j) along_[j] = dot(basis(j), v), removed += along_[j] * along_[j];
      for (Index j = 0; j < k; ++j) add(v, -along_[j], basis(j));
      const double left = dot(v, v);
      if (left > removed || pass == 2) return std::sqrt(left);
    }
  }

  void start_afresh(Index k) {
    double* v = reinterpret_cast<double*>(basis(k));
    for (Index i = 0; i < n_; ++i) v[i] = double(scrambled(k * n_ + i) >> 11) * 0x1p-53 - 0.5;
    scale(basis(k), 1 / orthogonalise(k));
  }

  // Finds vector k + 1, and row k of the tridiagonal matrix, scaled to a trace of one.
  void step(const WindowGram& gram, Index k) {
    basis_.resize((k + 2) * length_);
    Vec* next = basis(k + 1);
    gram.multiply(basis(k), next);
    scale(next, 1 / total_);
    add(next, -dot(basis(0), next), basis(0));
    if (k > 1) add(next, -beta_.back(), basis(k - 1));
    alpha_.push_back(dot(basis(k), next));
    add(next, -alpha_.back(), basis(k));
    const double length = orthogonalise(k + 1);
    beta_.push_back(length > noise_ ? length : 0);
    if (length > noise_) scale(next, 1 / length);
  }

  // An eigenvector is off by about its residual over the gap to its neighbours.
  double worst_error(Index found) const {
    const Index k = alpha_.size();
    double worst = 0;
    for (Index i = 0; i < found && ritz_.value(i) > floor_; ++i) {
      double gap = ritz_.value(i) - (i + 1 < k ? ritz_.value(i + 1) : 0);
      if (i) gap = std::min(gap, ritz_.value(i - 1) - ritz_.value(i));
      const double residual = beta_.back() * std::abs(ritz_.vector(i)[k - 1]);
      if (residual > noise_) {
        worst = std::max(worst, residual / std::max(gap, kRepeated * ritz_.value(i)));
      }
    }
    return worst;
  }

  // The error falls ever faster, so fewer steps than its pace so far would need.
  static Index steps_to_go(Index k, double error) {
    const double needed = 0.7 * k * (std::log(kAccuracy) / std::log(std::min(error, 0.1)) - 1);
    return std::min<Index>(1 + Index(needed), 2 + k / 2);
  }

  // Whether the trace, or else the sum of squares, that the basis has not accounted for is too
  // small to hold another eigenvalue as large as the last one found.
  bool none_hidden(const WindowGram& gram, double left, Index found) {
    const double last = ritz_.value(found - 1);
    if (left < last) return true;
    if (squares_ < 0) squares_ = gram.squares(shift_.data(), 1 / total_);
    double rest = squares_ + floor_;
    for (std::size_t i = 0; i < alpha_.size(); ++i) {
      rest -= alpha_[i] * alpha_[i] + 2 * beta_[i] * beta_[i];
    }
    return rest < last * last;
  }

  void finish(Index found) {
    while (rank_ < found && ritz_.value(rank_) > floor_) ++rank_;
    weights_.assign(rank_ * length_, Vec{});
    for (Index i = 0; i < rank_; ++i) {
      const double unit = 1 / std::sqrt(total_ * ritz_.value(i));
      for (Index j = 0; j < Index(alpha_.size()); ++j) {
        add(&weights_[i * length_], unit * ritz_.vector(i)[j], basis(j + 1));
      }
    }
  }

  Index n_ = 0, length_ = 0, rank_ = 0;
  double total_ = 0, floor_ = 0, noise_ = 0, squares_ = 0;
  std::vector<Vec> basis_, shift_, weights_;
  std::vector<double> alpha_, beta_, along_;
  Tridiagonal ritz_;
};

}  // namespace incipient::INCIPIENT_ISA::subspace
