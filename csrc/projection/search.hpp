// Climbing J over the unit sphere, for one window at a time. J does not depend on the length of the
// direction, so each step is an unconstrained BFGS step along the sphere, scaled back onto it.
#pragma once

#include <limits>

#include "projection/objective.hpp"

namespace incipient::INCIPIENT_ISA {

template <int M>
class Search {
 public:
  using Point = Values<double, M>;

  struct Place {
    explicit Place(Index m) : u(m), gradient(m) {}

    Point u, gradient;  // of `height`, along the sphere
    double divergence = 0, relative = 0;
    // asinh(J). It has the same peaks, but those of large faults are no sharper than the others.
    double height = 0;
    Usual usual{};
  };

  Search(const References& references, const Landscape& landscape, Index m)
      : references_(references), landscape_(landscape), width_(m) {}

  // Of all directions tried since `begin`. It only ever improves.
  const Place& best() const { return best_; }

  // Begins on a window by trying the principal axes. Returns the highest ratio of a divergence
  // along one to its nominal mean.
  double begin(const double* summary) {
    summary_ = summary;
    best_.relative = -std::numeric_limits<double>::infinity();
    double highest = 0;
    for (Index j = 0; j < width(); ++j) {
      const double divergence = References::on_axis(summary, width(), j);
      highest = std::max(highest, divergence / references_.axis(j).mean);
      if (!improves(divergence, references_.axis(j))) continue;
      for (Index k = 0; k < width(); ++k) best_.u[k] = k == j;
    }
    start_ = best_;
    return highest;
  }

  // Tries a direction whose nominal divergences are known, and returns its ratio likewise.
  double consider(const double* u, Usual usual) {
    const double divergence = project<M>(summary_, width(), u, step_.data()).divergence();
    if (improves(divergence, usual)) std::copy_n(u, width(), best_.u.begin());
    return divergence / usual.mean;
  }

  void run() {
    const double* mean = summary_ + mean_offset(width());
    peaks_ = 0;
    // The paper's start (Eq. 18): the best axis or, if better, the shift of the standardised mean.
    for (Index j = 0; j < width(); ++j) here_.u[j] = landscape_.variances[j] * mean[j];
    if (!normalise(here_.u) || !(evaluate(here_) > start_.relative)) {
      here_.u = start_.u;
      evaluate(here_);
    }
    climb();
    if (!landscape_.restarts) return;
    // The divergence itself has three peaks at most: near the whitened mean, and near the
    // directions that gained and lost most variance. One start often finds a lesser one.
    std::copy_n(mean, width(), here_.u.begin());
    restart();
    for (const double sign : {1.0, -1.0}) {
      face_extreme_variance(sign);
      restart();
    }
  }

 private:
  static constexpr int kMostSteps = 500, kMostHalvings = 20;
  // The inverse curvature of `height` at a usual peak, which is the first guess at it.
  static constexpr double kFirstInverse = 0.35;
  // As the tangent of an angle. Longer steps jump between hills.
  static constexpr double kLongestStep = 0.7;
  // A direction with this cosine to a peak already climbed is on the same hill.
  static constexpr double kSameHill = 0.95;
  // A restart is climbed if J + 1 there is at least this share of that at the best peak.
  static constexpr double kPromising = 0.7;
  // Beyond this J, gains are judged against its size: its rounding would exceed the tolerance.
  static constexpr double kLargeRelative = 1e3;

  Index width() const { return M ? M : width_; }

  bool improves(double divergence, Usual usual) {
    const double relative = (divergence - usual.mean) / usual.spread;
    if (!(relative > best_.relative)) return false;
    best_.divergence = divergence;
    best_.relative = relative;
    best_.usual = usual;
    return true;
  }

  // Fills in a place from its direction, and returns J.
  double evaluate(Place& at) {
    at.usual = references_.along<M>(at.u.data(), by_mean_.data(), by_spread_.data());
    const auto own = project<M>(summary_, width(), at.u.data(), at.gradient.data());
    own.differentiate(summary_ + mean_offset(width()), width(), at.gradient.data());
    at.divergence = own.divergence();
    at.relative = (at.divergence - at.usual.mean) / at.usual.spread;
    const double stretch = std::sqrt(1 + at.relative * at.relative);
    at.height = std::copysign(std::log(std::abs(at.relative) + stretch), at.relative);
    const double scale = 1 / (at.usual.spread * stretch);
    for (Index j = 0; j < width(); ++j) {
      at.gradient[j] = scale * (at.gradient[j] - by_mean_[j] - at.relative * by_spread_[j]);
    }
    flatten(at.gradient, at.u);
    return at.relative;
  }

  // Removes the part of `a` that lies along the unit vector u.
  void flatten(Point& a, const Point& u) const {
    const double along = dot(a, u);
    for (Index j = 0; j < width(); ++j) a[j] -= along * u[j];
  }

  bool on_climbed_hill() const {
    const auto near = [&](const Point& peak) { return std::abs(dot(peak, here_.u)) > kSameHill; };
    return std::any_of(climbed_.begin(), climbed_.begin() + peaks_, near);
  }

  void restart() {
    if (!normalise(here_.u) || on_climbed_hill()) return;
    // Most restarts fall short even against the lowest of the axes, which costs far less to see.
    const double divergence =
        project<M>(summary_, width(), here_.u.data(), step_.data()).divergence();
    const auto promising = [&](double relative) {
      return relative + 1 >= kPromising * (peak_ + 1);
    };
    const Usual lowest = references_.lowest();
    if (promising((divergence - lowest.mean) / lowest.spread) && promising(evaluate(here_)))
      climb();
  }

  // Points `here_` roughly along the eigenvector of the window's largest (sign 1) or smallest
  // (sign -1) variance. Each round takes the best direction in the plane of u and S u.
  void face_extreme_variance(double sign) {
    Point &u = here_.u, &product = step_, &across = change_, &second = bent_;
    const auto excess = [&](Index j) { return sign * summary_[diagonal_offset(j)]; };
    Index top = 0;
    for (Index j = 1; j < width(); ++j) top = excess(j) > excess(top) ? j : top;
    for (Index j = 0; j < width(); ++j) u[j] = j == top;
    multiply<M>(summary_, width(), u.data(), product.data());
    for (Index round = 1; round < width(); ++round) {
      across = product;
      flatten(across, u);
      const double coupling = std::sqrt(dot(across, across));
      if (!normalise(across)) return;
      multiply<M>(summary_, width(), across.data(), second.data());
      const double half = (dot(across, second) - dot(u, product)) / 2;
      const double turn = half + sign * std::sqrt(half * half + coupling * coupling);
      const double scale = 1 / std::sqrt(coupling * coupling + turn * turn);
      for (Index j = 0; j < width(); ++j) {
        u[j] = (coupling * u[j] + turn * across[j]) * scale;
        product[j] = (coupling * product[j] + turn * second[j]) * scale;
      }
    }
  }

  // From `here_` to a peak, by steps that each gain height.
  void climb() {
    std::fill(inverse_.begin(), inverse_.end(), 0.0);
    for (Index j = 0; j < width(); ++j) inverse_[j * width() + j] = kFirstInverse;
    for (int taken = 0; taken < kMostSteps; ++taken) {
      bend(here_.gradient, step_);
      flatten(step_, here_.u);
      const double slope = dot(step_, here_.gradient);
      const double expected = slope / 2 * std::clamp(std::abs(here_.relative), 1.0, kLargeRelative);
      if (!(expected > landscape_.tolerance) || !advance(slope)) break;
      learn_curvature();
      std::swap(here_, trial_);
      if (here_.relative < peak_ && on_climbed_hill()) return;
    }
    peak_ = peaks_ ? std::max(peak_, here_.relative) : here_.relative;
    climbed_[peaks_++] = here_.u;
    if (here_.relative > best_.relative) best_ = here_;
  }

  // Puts `trial_` higher than `here_`, some way along `step_`, if it can.
  bool advance(double slope) {
    double length = std::min(1.0, kLongestStep / std::sqrt(dot(step_, step_)));
    for (int tries = 0; tries < kMostHalvings; ++tries) {
      for (Index j = 0; j < width(); ++j) trial_.u[j] = here_.u[j] + length * step_[j];
      normalise(trial_.u);
      evaluate(trial_);
      const double gain = trial_.height - here_.height, hoped = length * slope;
      if (gain > 1e-4 * hoped) return true;
      length *= std::max(0.1, 0.5 * hoped / (hoped - gain));  // the top of the parabola
    }
    return false;
  }

  // out = inverse_ a.
  void bend(const Point& a, Point& out) const {
    const Index m = width();
    std::fill(out.begin(), out.end(), 0.0);
    for (Index i = 0; i < m; ++i) {
      for (Index j = 0; j < m; ++j) out[j] += inverse_[i * m + j] * a[i];
    }
  }

  // The BFGS update, from the step between `here_` and `trial_`.
  void learn_curvature() {
    const Index m = width();
    for (Index j = 0; j < m; ++j) {
      step_[j] = trial_.u[j] - here_.u[j];
      change_[j] = here_.gradient[j] - trial_.gradient[j];
    }
    flatten(step_, trial_.u);
    flatten(change_, trial_.u);
    const double curvature = dot(step_, change_);
    if (!(curvature > 1e-3 * dot(step_, step_))) {
      // The slope is not yet levelling off, so there is nothing to learn but to stride out.
      for (double& value : inverse_) value *= 2;
      return;
    }
    bend(change_, bent_);
    const double rho = 1 / curvature, weight = 0.5 * (1 + rho * dot(change_, bent_));
    for (Index j = 0; j < m; ++j) bent_[j] = rho * (weight * step_[j] - bent_[j]);
    for (Index i = 0; i < m; ++i) {
      for (Index j = 0; j < m; ++j)
        inverse_[i * m + j] += step_[i] * bent_[j] + bent_[i] * step_[j];
    }
  }

  const References& references_;
  const Landscape landscape_;
  const Index width_;
  const double* summary_ = nullptr;
  Values<double, M * M> inverse_{width_ * width_};  // of the curvature
  Place best_{width_}, start_{width_}, here_{width_}, trial_{width_};
  Point step_{width_}, change_{width_}, bent_{width_}, by_mean_{width_}, by_spread_{width_};
  std::array<Point, 4> climbed_{step_, step_, step_, step_};  // the peak of each start
  Index peaks_ = 0;
  double peak_ = 0;  // the highest J among them
};

}  // namespace incipient::INCIPIENT_ISA
