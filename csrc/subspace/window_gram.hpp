// The Gram matrix of one window after another.
#pragma once

#include <algorithm>
#include <cstring>
#include <memory>
#include <vector>

#include "subspace/tiles.hpp"

namespace incipient::INCIPIENT_ISA::subspace {

// A repeatable number that looks random.
inline std::uint64_t scrambled(std::uint64_t i) {
  i = (i + 1) * 0x9e3779b97f4a7c15;
  i = (i ^ (i >> 31)) * 0xd6e8feb86659fd93;
  return i ^ (i >> 32);
}

// Holds the blocks on and below the diagonal: block row a has kLanes rows of a + 1 vectors each.
// Entries beyond the last point are finite, and otherwise meaningless.
class WindowGram {
 public:
  WindowGram(Matrix rows, Kernel kernel) : rows_(rows), kernel_(kernel) {}

  // Moves to the rows of [start, stop) that have every value, and returns their number.
  Index move_to(Index start, Index stop) {
    before_.swap(used_);
    used_.clear();
    for (Index i = start; i < stop; ++i) {
      if (usable(rows_.row(i))) used_.push_back(i);
    }
    const Index count = used_.size();
    if (count > kMostWindowRows) {
      // One from each equal part, at random, since a stride could fall in step with a period.
      for (Index i = 0; i < kMostWindowRows; ++i) {
        const Index low = i * count / kMostWindowRows, high = (i + 1) * count / kMostWindowRows;
        used_[i] = used_[low + scrambled(i) % (high - low)];
      }
      used_.resize(kMostWindowRows);
    }
    if (blocks() > capacity_) {
      capacity_ = blocks();
      cells_.reset(new Vec[offset(capacity_)]);
      before_.clear();
    }
    if (count) kernel_.degree ? fill<Form::power>() : fill<Form::differences>();
    return count;
  }

  const std::vector<Index>& used() const { return used_; }
  Index size() const { return used_.size(); }
  Index blocks() const { return vectors_for(size()); }

  double trace() const {
    double sum = 0;
    for (Index i = 0; i < size(); ++i) sum += row(i)[i];
    return sum;
  }

  // y = K x, where x is zero beyond the last point. Each entry is read once and serves twice.
  void multiply(const Vec* __restrict x, Vec* __restrict y) const {
    for (Index a = 0; a < blocks(); ++a) {
      const Vec* k = &cells_[offset(a)];
      Vec own[kLanes], sums[kLanes];
      for (int r = 0; r < kLanes; ++r) {
        own[r] = splat(x[a][r]);
        sums[r] = k[r * (a + 1) + a] * x[a];
      }
      for (Index b = 0; b < a; ++b) {
        Vec mirrored = y[b];
#pragma GCC unroll 8
        for (int r = 0; r < kLanes; ++r) {
          const Vec entry = k[r * (a + 1) + b];
          sums[r] = multiply_add(entry, x[b], sums[r]);
          mirrored = multiply_add(entry, own[r], mirrored);
        }
        y[b] = mirrored;
      }
      y[a] = lane_sums(sums);
    }
    for (Index i = size(); i < blocks() * kLanes; ++i) y[i / kLanes][i % kLanes] = 0;
  }

  // The sum of (scale (K[i, j] - shift[i] - shift[j]))² over all points.
  double squares(const Vec* shift, double scale) const {
    Vec inside{}, total{};
    for (Index i = (blocks() - 1) * kLanes; i < size(); ++i) inside[i % kLanes] = scale;
    for (Index i = 0; i < size(); ++i) {
      const Vec* k = reinterpret_cast<const Vec*>(row(i));
      const Index a = i / kLanes;
      const double own = shift[a][i % kLanes];
      Vec sum{};
      for (Index b = 0; b < a; ++b) {
        const Vec entry = (k[b] - shift[b] - own) * scale;
        sum = multiply_add(entry, entry, sum);
      }
      const Vec entry = (k[a] - shift[a] - own) * (a + 1 < blocks() ? splat(scale) : inside);
      total += 2 * sum + entry * entry;
    }
    return lane_sum(total);
  }

 private:
  static Index offset(Index block) { return kLanes * (block * (block + 1) / 2); }

  double* row(Index i) const {
    const Index a = i / kLanes;
    return reinterpret_cast<double*>(&cells_[offset(a) + i % kLanes * (a + 1)]);
  }

  bool usable(const double* x) const {
    Vec poison{};
    for (Index j = 0; j < rows_.columns; j += kLanes) {
      poison += load_first(x + j, std::min<Index>(kLanes, rows_.columns - j)) * 0;
    }
    return !any(poison != 0);
  }

  template <Form F>
  void fill() {
    points_.pack(size(), rows_.columns, [&](Index i) { return rows_.row(used_[i]); });
    for (Index a = keep_shared(); a < blocks(); ++a) {
      Vec* k = &cells_[offset(a)];
      for_each_tile<F>(points_.block(a), points_, a + 1, kernel_,
                       [&](Index b, Vec(&values)[kLanes]) {
                         for (int r = 0; r < kLanes; ++r) k[r * (a + 1) + b] = values[r];
                       });
    }
  }

  // Slides up what the last window had in common with this one, and returns the blocks so filled.
  // Computing them afresh would give the same bits.
  Index keep_shared() {
    const auto first = std::lower_bound(before_.begin(), before_.end(), used_[0]);
    const Index shift = first - before_.begin();
    const Index shared =
        std::mismatch(first, before_.end(), used_.begin(), used_.end()).first - first;
    const Index kept = shared / kLanes * kLanes;
    for (Index i = 0; shift && i < kept; ++i) {
      double* to = row(i);
      std::memmove(to, row(i + shift) + shift, (i + 1) * sizeof(double));
      for (Index j = i / kLanes * kLanes; j < i; ++j) row(j)[i] = to[j];
    }
    return kept / kLanes;
  }

  const Matrix rows_;
  const Kernel kernel_;
  std::vector<Index> used_, before_;
  Points points_;
  Index capacity_ = 0;
  std::unique_ptr<Vec[]> cells_;
};

}  // namespace incipient::INCIPIENT_ISA::subspace
