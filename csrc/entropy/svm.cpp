// Sequential minimal optimisation with the working-set rule and the tolerance of libsvm (Fan, Chen
// and Lin, JMLR 6, 2005). The folds of a pair of classes share their kernel rows.
#include "entropy/svm.hpp"

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

#include "entropy/bits.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

using Narrow = float __attribute__((vector_size(4 * kLanes)));
using NarrowMask = decltype(Narrow{} < Narrow{});

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kTolerance = 1e-3;
// Stands in for the zero curvature between two equal rows.
constexpr float kLeastCurvature = 1e-12f;
// A machine still unsettled after so many steps for each row is scored as it stands.
constexpr Index kStepsPerRow = 100;

Narrow load_narrow(const float* from) {
  Narrow v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

Vec widen(Narrow v) {
#if defined(__AVX512F__)
  return _mm512_maskz_cvtps_pd(0xff, v);
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(v);
#else
  return __builtin_convertvector(v, Vec);
#endif
}

void distances_from(Table<const float> features, Index row, Index first, Index count,
                    float* __restrict out) {
  std::fill_n(out, count, 0.0f);
  for (Index f = 0; f < features.rows; ++f) {
    const float own = features.row(f)[row], *others = features.row(f) + first;
    for (Index i = 0; i < count; ++i) out[i] += (others[i] - own) * (others[i] - own);
  }
}

// exp(-gamma * d) to a few units in the last place, in a form that the compiler vectorises.
void gaussian(const float* distances, Index count, float gamma, float* out) {
  // Larger exponents are cut here, so that no later product is subnormal and slow.
  constexpr std::uint32_t kSixty = 0x42700000;
  constexpr float kRounder = 12582912.0f;  // adding it rounds to a whole number
  for (Index i = 0; i < count; ++i) {
    float x = gamma * distances[i], scale;
    std::uint32_t bits;
    std::memcpy(&bits, &x, 4);
    bits = std::min(bits, kSixty);
    std::memcpy(&x, &bits, 4);
    const float shifted = kRounder - x * 1.44269504f, power = shifted - kRounder;
    const float t = (-x - power * 0.693359375f) + power * 2.12194440e-4f;
    const float tail = 1 / 24.0f + t * (1 / 120.0f + t * (1 / 720.0f + t * (1 / 5040.0f)));
    std::memcpy(&bits, &shifted, 4);
    bits = (bits + 127) << 23;
    std::memcpy(&scale, &bits, 4);
    out[i] = scale * (1 + t * (1 + t * (0.5f + t * (1 / 6.0f + t * tail))));
  }
}

// Rows of the kernel matrix, computed on first use. The columns are the first class, the second,
// padding to a whole vector, and then every other class, which the machine also has to judge.
class KernelRows {
 public:
  KernelRows(const LabelledRows& rows, Index a, Index b, double gamma, Index cache_bytes)
      : rows_(rows), gamma_(gamma) {
    for (const Index c : {a, b}) add_class(c);
    size = row_of.size();
    padded = vectors_for(size) * kLanes;
    row_of.resize(padded, -1);
    for (Index c = 0; c + 1 < rows.bounds.size; ++c) {
      if (c != a && c != b) add_class(c);
    }
    slots_ = std::clamp<Index>(cache_bytes / (4 * padded), 2, size);
    cache_ = scratch<float>(slots_ * padded);
    slot_of_.assign(size, -1);
    owner_.assign(slots_, -1);
  }

  // Over the pair's own columns. It stays valid until the call after the next.
  const float* row(Index i) {
    if (slot_of_[i] < 0) {
      if (next_ == latest_) next_ = (next_ + 1) % slots_;
      if (owner_[next_] >= 0) slot_of_[owner_[next_]] = -1;
      owner_[next_] = i;
      slot_of_[i] = std::exchange(next_, (next_ + 1) % slots_);
      float* out = &cache_[slot_of_[i] * padded];
      fill(i, 0, 2, out);
      std::fill(out + size, out + padded, 0.0f);
    }
    latest_ = slot_of_[i];
    return &cache_[latest_ * padded];
  }

  // Writes the columns from `padded` on.
  void other_classes(Index i, float* out) const { fill(i, 2, runs_.size(), out); }

  Index size, padded;
  std::vector<Index> row_of;  // for each column

 private:
  struct Run {
    Index first_row, first_column, count;
  };

  void add_class(Index c) {
    const Index first = rows_.bounds[c], count = rows_.bounds[c + 1] - first;
    runs_.push_back({first, static_cast<Index>(row_of.size()), count});
    for (Index i = 0; i < count; ++i) row_of.push_back(first + i);
  }

  void fill(Index i, Index first_run, Index last_run, float* out) const {
    for (Index r = first_run; r < last_run; ++r) {
      const auto [first, column, count] = runs_[r];
      const float* distances = out + column;
      if (rows_.distances) {
        distances = rows_.distances + row_of[i] * rows_.features.columns + first;
      } else {
        distances_from(rows_.features, row_of[i], first, count, out + column);
      }
      gaussian(distances, count, gamma_, out + column);
    }
  }

  const LabelledRows& rows_;
  const float gamma_;
  std::vector<Run> runs_;
  std::unique_ptr<float[]> cache_;
  std::vector<Index> slot_of_, owner_;
  Index slots_, next_ = 0, latest_ = -1;
};

// The lane with the largest value, and on a tie the smallest index, as a scalar scan would find.
template <class Values, class Places>
std::pair<double, Index> largest(Values values, Places first_of_vector) {
  std::pair<double, Index> best{values[0], first_of_vector[0]};
  for (int lane = 1; lane < kLanes; ++lane) {
    const Index at = first_of_vector[lane] + lane;
    const bool better =
        (values[lane] > best.first) | ((values[lane] == best.first) & (at < best.second));
    best.first = std::max<double>(best.first, values[lane]);
    best.second = better ? at : best.second;
  }
  return best;
}

// One machine. Its decision for row t is sum(weight[s] * K(s, t)) + bias, where a weight lies
// between 0 and the penalty times the row's sign. Held-out rows keep a weight of 0.
class Machine {
 public:
  Machine(KernelRows& kernel, Index positives, double penalty, const Index* fold, Index held_out)
      : weight(kernel.size),
        kernel_(kernel),
        positives_(positives),
        penalty_(penalty),
        residual_(kernel.padded),
        rise_(kernel.padded, -kInfinity),
        fall_(kernel.padded, kInfinity) {
    for (Index t = 0; t < kernel.size; ++t) {
      residual_[t] = sign(t);
      if (fold[kernel.row_of[t]] != held_out) set_weight(t, 0);
    }
  }

  void train(const Checkpoint& checkpoint) {
    const float* any_row = kernel_.row(0);
    Violation worst = shift_residuals(0, any_row, any_row);
    for (Index step = 1; worst.high - worst.low >= kTolerance; ++step) {
      if (step > kStepsPerRow * kernel_.size) break;
      if (step % 1024 == 0) checkpoint();
      const Index i = worst.at;
      const float* row_i = kernel_.row(i);
      const Index j = partner(worst.high, row_i);
      const float* row_j = kernel_.row(j);
      const double room_i = most(i) - weight[i], room_j = weight[j] - least(j);
      const double curvature = std::max(2 - 2 * row_i[j], kLeastCurvature);
      const double move = std::min({(worst.high - residual_[j]) / curvature, room_i, room_j});
      set_weight(i, move == room_i ? most(i) : weight[i] + move);
      set_weight(j, move == room_j ? least(j) : weight[j] - move);
      worst = shift_residuals(move, row_i, row_j);
    }
    double sum = 0;
    Index free = 0;
    for (Index t = 0; t < kernel_.size; ++t) {
      if (rise_[t] == 0 && fall_[t] == 0) sum += residual_[t], ++free;
    }
    bias = free ? sum / free : (worst.high + worst.low) / 2;
  }

  double decision(Index t) const { return sign(t) - residual_[t] + bias; }

  std::vector<double> weight;
  double bias = 0;

 private:
  // The highest residual among rows whose weight may rise, and the lowest where it may fall.
  struct Violation {
    double high, low;
    Index at;
  };

  double sign(Index t) const { return t < positives_ ? 1 : -1; }
  double most(Index t) const { return t < positives_ ? penalty_ : 0; }
  double least(Index t) const { return t < positives_ ? 0 : -penalty_; }

  void set_weight(Index t, double value) {
    weight[t] = value;
    rise_[t] = value < most(t) ? 0 : -kInfinity;
    fall_[t] = value > least(t) ? 0 : kInfinity;
  }

  Violation shift_residuals(double move, const float* row_i, const float* row_j) {
    Vec high = splat(-kInfinity), low = splat(kInfinity);
    Mask at{}, here{};
    double* residuals = residual_.data();
    const double *rise = rise_.data(), *fall = fall_.data();
    for (Index t = 0, end = kernel_.padded; t < end; t += kLanes, here += kLanes) {
      const Vec change = widen(load_narrow(row_i + t)) - widen(load_narrow(row_j + t));
      const Vec residual = load(residuals + t) - move * change, rising = residual + load(rise + t);
      store(residuals + t, residual);
      at = rising > high ? here : at;
      high = max(rising, high);
      low = min(residual + load(fall + t), low);
    }
    const auto [highest, where] = largest(high, at);
    return {highest, -largest(-low, Mask{}).first, where};
  }

  // The row whose weight, in falling, lowers the objective most.
  Index partner(double high, const float* row_i) const {
    Narrow best{};
    NarrowMask at{}, here{};
    for (Index t = 0; t < kernel_.padded; t += kLanes, here += kLanes) {
      const Vec slope = max(high - (load(&residual_[t]) + load(&fall_[t])), Vec{});
      const Narrow narrow = __builtin_convertvector(slope, Narrow);
      const Narrow curvature = 1 - load_narrow(row_i + t);
      const Narrow gain =
          narrow * narrow / (curvature > kLeastCurvature ? curvature : kLeastCurvature);
      at = gain > best ? here : at;
      best = gain > best ? gain : best;
    }
    return largest(best, at).second;
  }

  KernelRows& kernel_;
  const Index positives_;
  const double penalty_;
  std::vector<double> residual_;     // the sign less the decision without its bias
  std::vector<double> rise_, fall_;  // 0 where the weight may move that way, else an infinity
};

void cross_validate_pair(const LabelledRows& rows, Index a, Index b, double penalty, double gamma,
                         Index cache_bytes, float* out, Index stride,
                         const Checkpoint& checkpoint) {
  KernelRows kernel(rows, a, b, gamma, cache_bytes);
  const Index columns = kernel.row_of.size();
  std::vector<Machine> machines;
  for (Index fold = 0; fold < rows.folds; ++fold) {
    checkpoint();
    machines.emplace_back(kernel, rows.bounds[a + 1] - rows.bounds[a], penalty, rows.fold, fold);
    machines.back().train(checkpoint);
  }
  for (Index t = 0; t < kernel.size; ++t) {
    out[kernel.row_of[t] * stride] = machines[rows.fold[kernel.row_of[t]]].decision(t);
  }
  if (columns == kernel.padded) return;

  std::vector<float> row(columns);
  std::vector<double> sums(rows.folds * columns);
  for (Index s = 0; s < kernel.size; ++s) {
    bool computed = false;
    for (Index fold = 0; fold < rows.folds; ++fold) {
      const double weight = machines[fold].weight[s];
      if (weight == 0) continue;
      if (!std::exchange(computed, true)) kernel.other_classes(s, row.data());
      for (Index t = kernel.padded; t < columns; ++t) sums[fold * columns + t] += weight * row[t];
    }
  }
  for (Index t = kernel.padded; t < columns; ++t) {
    const Index fold = rows.fold[kernel.row_of[t]];
    out[kernel.row_of[t] * stride] = sums[fold * columns + t] + machines[fold].bias;
  }
}

}  // namespace

void squared_distances(Table<const float> features, float* out, int threads) {
  const Index n = features.columns;
  parallel_for(n, 64, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) distances_from(features, i, 0, n, out + i * n);
  });
}

void held_out_decisions(const LabelledRows& rows, double penalty, double gamma, Index cache_bytes,
                        Table<float> out, const Checkpoint& checkpoint) {
  for (Index a = 0, pair = 0; a + 1 < rows.bounds.size; ++a) {
    for (Index b = a + 1; b + 1 < rows.bounds.size; ++b, ++pair) {
      cross_validate_pair(rows, a, b, penalty, gamma, cache_bytes, out.data + pair, out.columns,
                          checkpoint);
    }
  }
}

}  // namespace incipient::INCIPIENT_ISA
