// The folds of a pair of classes share their kernel rows.
#include "svm/svm.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "runtime/parallel.hpp"
#include "svm/smo.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// libsvm's own, so that the search judges the machines that libsvm will then train.
constexpr double kTolerance = 1e-3;
// A machine still unsettled after so many steps for each row is scored as it stands.
constexpr Index kStepsPerRow = 100;
constexpr Index kStepsOnAllRows = 64;
// Its kernel matrix takes 16 MB.
constexpr Index kLargestPart = 2048;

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

// Most weights soon settle on a bound. This improves those still in play as a problem of their
// own, where a step is cheap, and returns the number of steps.
Index improve_part(Dual& whole, KernelRows& kernel, const std::vector<Index>& rows) {
  const Index size = rows.size(), padded = vectors_for(size) * kLanes;
  Dual part(size);
  for (Index t = 0; t < size; ++t) part.set(t, whole.weight(rows[t]), whole.residual(rows[t]));
  part.survey();
  const auto matrix = scratch<float>(size * padded);
  std::vector<char> gathered(size);
  const auto row = [&](Index i) {
    float* out = &matrix[i * padded];
    if (!std::exchange(gathered[i], true)) {
      const float* full = kernel.row(rows[i]);
      for (Index t = 0; t < size; ++t) out[t] = full[rows[t]];
      std::fill(out + size, out + padded, 0.0f);
    }
    return out;
  };
  const Index steps = part.improve(row, std::max(whole.gap() / 30, kTolerance / 2), 20 * size);
  for (Index t = 0; t < size; ++t) {
    const double value = part.weight(t).value;
    if (value != whole.weight(rows[t]).value) whole.move_to(rows[t], value, kernel.row(rows[t]));
  }
  whole.survey();
  return steps;
}

void train(Dual& dual, KernelRows& kernel, const Checkpoint& checkpoint) {
  const auto row = [&](Index i) { return kernel.row(i); };
  std::vector<Index> in_play(dual.size());
  dual.survey();
  for (Index steps = 0; dual.gap() >= kTolerance && steps < kStepsPerRow * dual.size();) {
    checkpoint();
    steps += dual.improve(row, kTolerance, kStepsOnAllRows);
    if (dual.gap() < kTolerance) break;
    Index count = 0;
    for (Index t = 0; t < dual.size(); ++t) {
      in_play[count] = t;
      count += dual.in_play(t);
    }
    if (count <= std::min(dual.size() / 3, kLargestPart)) {
      steps += improve_part(dual, kernel, {in_play.begin(), in_play.begin() + count});
    }
  }
}

void cross_validate_pair(const LabelledRows& rows, Index a, Index b, double penalty, double gamma,
                         Index cache_bytes, float* out, Index stride,
                         const Checkpoint& checkpoint) {
  KernelRows kernel(rows, a, b, gamma, cache_bytes);
  const Index columns = kernel.row_of.size();
  const auto sign = [&](Index t) { return t < rows.bounds[a + 1] - rows.bounds[a] ? 1.0 : -1.0; };
  std::vector<Dual> machines(rows.folds, Dual(kernel.size));
  std::vector<double> biases;
  for (Index fold = 0; fold < rows.folds; ++fold) {
    for (Index t = 0; t < kernel.size; ++t) {
      // A held-out row can have no weight, but its residual follows the others'.
      const double bound = rows.fold[kernel.row_of[t]] == fold ? 0 : sign(t) * penalty;
      machines[fold].set(t, {0, std::min(bound, 0.0), std::max(bound, 0.0)}, sign(t));
    }
    train(machines[fold], kernel, checkpoint);
    biases.push_back(machines[fold].bias());
  }
  for (Index t = 0; t < kernel.size; ++t) {
    const Index fold = rows.fold[kernel.row_of[t]];
    out[kernel.row_of[t] * stride] = sign(t) - machines[fold].residual(t) + biases[fold];
  }
  if (columns == kernel.padded) return;

  std::vector<float> row(columns);
  std::vector<double> sums(rows.folds * columns);
  for (Index s = 0; s < kernel.size; ++s) {
    bool computed = false;
    for (Index fold = 0; fold < rows.folds; ++fold) {
      const double weight = machines[fold].weight(s).value;
      if (weight == 0) continue;
      if (!std::exchange(computed, true)) kernel.other_classes(s, row.data());
      for (Index t = kernel.padded; t < columns; ++t) sums[fold * columns + t] += weight * row[t];
    }
  }
  for (Index t = kernel.padded; t < columns; ++t) {
    const Index fold = rows.fold[kernel.row_of[t]];
    out[kernel.row_of[t] * stride] = sums[fold * columns + t] + biases[fold];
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
