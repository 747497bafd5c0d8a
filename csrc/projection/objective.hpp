// The relative divergence J (the paper's Eq. 13 to 15) of a unit direction, and its gradient.
// Everywhere M is the number of channels if it is known when compiling, and otherwise 0.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>
#include <vector>

#include "projection/projection.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {

// A direction with less of its nominal variance than this is frozen, and what is left is rounding.
constexpr double kLeastVariance = 1e-6;

// N zeros on the stack, where they can live in registers; if N is 0, `size` of them on the heap.
template <class T, int N>
struct Values : std::array<T, N> {
  explicit Values(Index) : std::array<T, N>{} {}
};

template <class T>
struct Values<T, 0> : std::vector<T> {
  explicit Values(Index size) : std::vector<T>(size) {}
};

template <class A>
double dot(const A& a, const A& b) {
  double sum = 0;
  for (std::size_t j = 0; j < a.size(); ++j) sum += a[j] * b[j];
  return sum;
}

// Scales to unit length, if there is a length to scale.
template <class A>
bool normalise(A& a) {
  const double length = std::sqrt(dot(a, a));
  if (!(length > 0 && std::isfinite(length))) return false;
  const double inverse = 1 / length;
  for (double& value : a) value *= inverse;
  return true;
}

// A window of covariance S and mean μ, or a vector of them, projected on a unit direction u: the
// law N(mean, 1 + excess), and its divergence from N(0, 1).
template <class T>
struct Projected {
  T excess, mean, inverse;

  Projected(T raw_excess, T raw_mean)
      : excess(raw_excess > kFrozen ? raw_excess : T{} + kFrozen),
        mean(raw_mean),
        inverse(1 / (1 + excess)) {}

  T divergence() const { return 0.5 * (excess * excess * inverse + mean * by_mean()); }

  // Turns (S - I) u into the gradient of the divergence, given μ.
  [[gnu::always_inline]] void differentiate(const T* __restrict means, Index m,
                                            T* __restrict product) const {
    const T by_excess = excess > kFrozen ? 1 - (1 + mean * mean) * (inverse * inverse) : T{};
    for (Index j = 0; j < m; ++j) product[j] = by_excess * product[j] + by_mean() * means[j];
  }

 private:
  static constexpr double kFrozen = kLeastVariance - 1;

  T by_mean() const { return mean + mean * inverse; }
};

// product = (S - I) u, reading each number of the summary once.
template <int M, class T>
[[gnu::always_inline]] inline void multiply(const T* __restrict summary, Index width,
                                            const double* __restrict u, T* __restrict product) {
  const Index m = M ? M : width;
  Index i = 0;
  if constexpr (M == 0) {
    // Four rows at a time: their sums do not wait for each other, and they share each store.
    for (; i + 4 <= m; i += 4) {
      const T* row[4];
      T sums[4] = {};
      for (Index t = 0; t < 4; ++t) row[t] = summary + (i + t) * (i + t + 1) / 2;
      for (Index j = 0; j < i; ++j) {
        for (Index t = 0; t < 4; ++t) sums[t] += row[t][j] * u[j];
        product[j] += (row[0][j] * u[i] + row[1][j] * u[i + 1]) +
                      (row[2][j] * u[i + 2] + row[3][j] * u[i + 3]);
      }
      for (Index t = 0; t < 4; ++t) {
        for (Index s = 0; s < 4; ++s) sums[t] += row[std::max(t, s)][i + std::min(t, s)] * u[i + s];
        product[i + t] = sums[t];
      }
    }
  }
#pragma GCC unroll 8
  for (; i < m; ++i) {
    const T* row = summary + i * (i + 1) / 2;
    T sum = row[i] * u[i];
#pragma GCC unroll 8
    for (Index j = 0; j < i; ++j) {
      sum += row[j] * u[j];
      product[j] += row[j] * u[i];
    }
    product[i] = sum;
  }
}

// Also gives product = (S - I) u.
template <int M, class T>
[[gnu::always_inline]] inline Projected<T> project(const T* __restrict summary, Index width,
                                                   const double* __restrict u,
                                                   T* __restrict product) {
  const Index m = M ? M : width;
  const T* mean = summary + mean_offset(m);
  multiply<M>(summary, m, u, product);
  T excess = product[0] * u[0], shift = mean[0] * u[0];
  for (Index j = 1; j < m; ++j) {
    excess += product[j] * u[j];
    shift += mean[j] * u[j];
  }
  return {excess, shift};
}

// Of the divergences of the nominal windows along one direction.
struct Usual {
  double mean, spread;
};

// The nominal windows, one in each vector lane. Sums over them run in eight strands whatever the
// vector's width, so that every instruction set gives the same bits and climbs the same hill.
class References {
 public:
  static constexpr Index kStrands = 8, kParts = kStrands / kLanes;

  References(const Landscape& landscape, Index m)
      : width_(m),
        count_(landscape.references.rows),
        blocks_((count_ + kStrands - 1) / kStrands),
        pull_(landscape.pull),
        least_(landscape.least),
        summaries_(kParts * blocks_ * summary_size(m)) {
    // Spare lanes stay zero: a window exactly like the nominal, which adds nothing to any sum.
    for (Index i = 0; i < count_; ++i) {
      Vec* to = &summaries_[(i % kStrands / kLanes * blocks_ + i / kStrands) * summary_size(m)];
      const double* from = landscape.references.row(i);
      for (Index j = 0; j < summary_size(m); ++j) to[j][i % kLanes] = from[j];
    }
    std::vector<double> sums(m), squares(m);
    for (Index i = 0; i < count_; ++i) {
      for (Index j = 0; j < m; ++j) {
        const double value = on_axis(landscape.references.row(i), m, j);
        sums[j] += value;
        squares[j] += value * value;
      }
    }
    for (Index j = 0; j < m; ++j) typical_ += sums[j] / (count_ * m);
    for (Index j = 0; j < m; ++j) axes_.push_back(usual(sums[j], squares[j]));
    lowest_ = axes_[0];
    for (const Usual& each : axes_) {
      lowest_ = {std::min(lowest_.mean, each.mean), std::min(lowest_.spread, each.spread)};
    }
  }

  static double on_axis(const double* summary, Index m, Index j) {
    return Projected<double>(summary[diagonal_offset(j)], summary[mean_offset(m) + j]).divergence();
  }

  Usual axis(Index j) const { return axes_[j]; }
  Usual lowest() const { return lowest_; }

  // Also gives the gradients of the mean and of the spread.
  template <int M>
  Usual along(const double* u, double* by_mean, double* by_spread) const {
    const Index m = M ? M : width_;
    // For each part: the sums of the divergences and of their squares, of their gradients, and of
    // those times the divergences.
    Values<Vec, M ? (2 * M + 2) * kParts : 0> totals((2 * m + 2) * kParts);
    const Vec* summary = summaries_.data();
    for (Index part = 0; part < kParts; ++part) {
      Values<Vec, M> gradient(m), product(m), plain(m), weighted(m);
      Vec sum{}, squares{};
      // Each block is projected a turn early, so that nothing waits for its division.
      Projected<Vec> next = project<M>(summary, m, u, product.data());
      for (Index block = 1; block <= blocks_; ++block, summary += summary_size(m)) {
        const Projected<Vec> own = next;
        for (Index j = 0; j < m; ++j) gradient[j] = product[j];
        if (block < blocks_) next = project<M>(summary + summary_size(m), m, u, product.data());
        own.differentiate(summary + mean_offset(m), m, gradient.data());
        const Vec value = own.divergence();
        sum += value;
        squares += value * value;
        for (Index j = 0; j < m; ++j) {
          plain[j] += gradient[j];
          weighted[j] += value * gradient[j];
        }
      }
      totals[part] = sum;
      totals[kParts + part] = squares;
      for (Index j = 0; j < m; ++j) {
        totals[(2 + j) * kParts + part] = plain[j];
        totals[(2 + m + j) * kParts + part] = weighted[j];
      }
    }
    const auto total = [&](Index which) {
      double x[kStrands];
      std::memcpy(x, &totals[which * kParts], sizeof x);
      return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
    };
    const Usual found = usual(total(0), total(1));
    const double seen = total(0) / count_;
    const double share = found.mean > least_ ? (1 - pull_) / count_ : 0;
    const double inverse = found.spread > least_ ? 1 / found.spread : 0;
    for (Index j = 0; j < m; ++j) {
      const double plain = total(2 + j);
      by_mean[j] = plain * share;
      by_spread[j] = inverse * (own_weight() * (total(2 + m + j) - seen * plain) +
                                mean_weight() * found.mean * by_mean[j]);
    }
    return found;
  }

 private:
  // A variance below this share of the squared mean is lost in the rounding of the sums.
  static constexpr double kResolved = 1e-12;

  double own_weight() const { return (1 - pull_) / std::max<Index>(count_ - 1, 1); }
  // Divergences of independent normal rows are exponential: their spread equals their mean.
  double mean_weight() const { return pull_ + kResolved; }

  Usual usual(double sum, double squares) const {
    const double seen = sum / count_, scatter = std::max(squares - sum * seen, 0.0);
    const double mean = std::max((1 - pull_) * seen + pull_ * typical_, least_);
    const double spread = std::sqrt(own_weight() * scatter + mean_weight() * mean * mean);
    return {mean, std::max(spread, least_)};
  }

  const Index width_, count_, blocks_;
  const double pull_, least_;
  double typical_ = 0;  // the mean divergence over all axes
  std::vector<Vec> summaries_;
  std::vector<Usual> axes_;
  Usual lowest_;  // the least mean and the least spread of any axis
};

}  // namespace incipient::INCIPIENT_ISA
