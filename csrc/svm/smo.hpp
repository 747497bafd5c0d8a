// The dual problem of a two-class machine, by sequential minimal optimisation with the working-set
// rule of libsvm (Fan, Chen and Lin, JMLR 6, 2005). The kernel's diagonal must be 1.
#pragma once

#include <algorithm>
#include <limits>
#include <tuple>
#include <utility>
#include <vector>

#include "runtime/scratch.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {

// The decision for row t is sum(weight[s] * K(s, t)) + bias. The weights sum to zero, and each has
// its own bounds. A row's residual is its sign less its decision without the bias.
class Dual {
 public:
  struct Weight {
    double value, least, most;
  };

  explicit Dual(Index size) : weights_(size), vectors_(vectors_for(size), Rows{}) {}

  Index size() const { return weights_.size(); }
  const Weight& weight(Index t) const { return weights_[t]; }
  double residual(Index t) const { return vectors_[t / kLanes].residual[t % kLanes]; }

  void set(Index t, Weight weight, double residual) {
    weights_[t] = weight;
    vectors_[t / kLanes].residual[t % kLanes] = residual;
    set_value(t, weight.value);
  }

  // Moves one weight, and every residual with it. `row` is that row of the kernel matrix.
  void move_to(Index t, double value, const float* row) {
    const double move = value - weights_[t].value;
    set_value(t, value);
    for (Rows& rows : vectors_) {
      rows.residual -= move * widen(load_narrow(row));
      row += kLanes;
    }
  }

  // Brings gap() up to date after set() or move_to().
  void survey() {
    scan([](Index) { return Vec{}; });
  }

  // How far the weights are from the optimum, where it is at most 0.
  double gap() const { return high_ - low_; }

  // Whether the next step could move this weight.
  bool in_play(Index t) const {
    const Weight& w = weights_[t];
    return (w.value < w.most && residual(t) >= low_) || (w.value > w.least && residual(t) <= high_);
  }

  // Takes steps until the gap is below `tolerance`, at most `most` of them, and returns how many.
  // row(i) is a row of the kernel matrix, padded to whole vectors, and valid for one more call.
  template <class Row>
  Index improve(Row row, double tolerance, Index most) {
    Index steps = 0;
    for (; steps < most && gap() >= tolerance; ++steps) {
      const Index i = highest_;
      const float* row_i = row(i);
      const Index j = partner(row_i);
      const float* row_j = row(j);
      const Weight up = weights_[i], down = weights_[j];
      const double room_up = up.most - up.value, room_down = down.value - down.least;
      const double curvature = 2 * std::max(1 - row_i[j], kLeastCurvature);
      const double move = std::min({(high_ - residual(j)) / curvature, room_up, room_down});
      set_value(i, move == room_up ? up.most : up.value + move);
      set_value(j, move == room_down ? down.least : down.value - move);
      scan([=](Index t) {
        return move * (widen(load_narrow(row_i + t)) - widen(load_narrow(row_j + t)));
      });
    }
    return steps;
  }

  double bias() const {
    double sum = 0;
    Index free = 0;
    for (Index t = 0; t < size(); ++t) {
      const Weight& w = weights_[t];
      if (w.least < w.value && w.value < w.most) sum += residual(t), ++free;
    }
    return free ? sum / free : (high_ + low_) / 2;
  }

 private:
  using Narrow = float __attribute__((vector_size(4 * kLanes)));
  using NarrowMask = decltype(Narrow{} < Narrow{});

  static constexpr double kInfinity = std::numeric_limits<double>::infinity();
  // Stands in for the zero curvature between two equal rows.
  static constexpr float kLeastCurvature = 1e-12f;

  struct Rows {
    Vec residual{};
    // Added to a residual, they hide it unless the weight may move that way.
    Vec rise = splat(-kInfinity), fall = splat(kInfinity);
  };

  static Narrow load_narrow(const float* from) {
    Narrow v;
    std::memcpy(&v, from, sizeof v);
    return v;
  }

  static Vec widen(Narrow v) {
#if defined(__AVX512F__)
    return _mm512_maskz_cvtps_pd(0xff, v);
#elif defined(__AVX2__)
    return _mm256_cvtps_pd(v);
#else
    return __builtin_convertvector(v, Vec);
#endif
  }

  // The largest value, and its first place, as a scalar scan would find them.
  template <class Values, class Places>
  static std::pair<double, Index> largest(Values values, Places first_of_vector) {
    auto best = values[0];
    for (int lane = 1; lane < kLanes; ++lane) best = std::max(best, +values[lane]);
    const Places places =
        values == best ? first_of_vector : std::numeric_limits<int>::max() - kLanes;
    Index at = places[0];
    for (int lane = 1; lane < kLanes; ++lane) at = std::min<Index>(at, places[lane] + lane);
    return {best, at};
  }

  void set_value(Index t, double value) {
    Weight& weight = weights_[t];
    weight.value = value;
    vectors_[t / kLanes].rise[t % kLanes] = value < weight.most ? 0 : -kInfinity;
    vectors_[t / kLanes].fall[t % kLanes] = value > weight.least ? 0 : kInfinity;
  }

  // Subtracts change(t) from the residuals, and finds the extremes of those that count.
  template <class Change>
  void scan(Change change) {
    Vec high = splat(-kInfinity), low = splat(kInfinity);
    Mask at{}, here{};
    Index t = 0;
    for (Rows& rows : vectors_) {
      const Vec residual = rows.residual -= change(t), rising = residual + rows.rise;
      at = rising > high ? here : at;
      high = max(high, rising);
      low = min(low, residual + rows.fall);
      here += kLanes, t += kLanes;
    }
    std::tie(high_, highest_) = largest(high, at);
    low_ = -largest(-low, Mask{}).first;
  }

  // The row whose weight, in falling, lowers the objective most.
  Index partner(const float* row) const {
    Narrow best{};
    NarrowMask at{}, here{};
    for (const Rows& rows : vectors_) {
      const Vec slope = max(high_ - (rows.residual + rows.fall), Vec{});
      const Narrow narrow = __builtin_convertvector(slope, Narrow),
                   curvature = 1 - load_narrow(row);
      const Narrow gain =
          narrow * narrow / (curvature > kLeastCurvature ? curvature : kLeastCurvature);
      at = gain > best ? here : at;
      best = best > gain ? best : gain;
      here += kLanes, row += kLanes;
    }
    return largest(best, at).second;
  }

  std::vector<Weight> weights_;
  std::vector<Rows> vectors_;
  // The highest residual among weights that may rise, and the lowest among those that may fall.
  double high_ = 0, low_ = 0;
  Index highest_ = 0;
};

}  // namespace incipient::INCIPIENT_ISA
