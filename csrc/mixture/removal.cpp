// Locating the guilty rows of a window (Wei et al., Eq. 17 to 20). Rows are whitened once. With S
// the sum of those left, the row whose removal leaves the least |S - z|² has the most 2 S·z - |z|²,
// so a removal costs one vectorised scan and a subtraction.
#include <numeric>

#include "mixture/block.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Subtracting a row with a larger |z|² would leave rounding in the sums, so they are added afresh.
constexpr double kLargestSubtracted = 1e10;
// A row with a larger |z|² is guilty without a test, whose sums it would overflow.
constexpr double kLargestTested = 1e200;

// The rows that one mode has left in a window, as z less the mode's bias.
class Remainder {
 public:
  void reset(Index width, Index capacity) {
    width_ = width;
    stride_ = vectors_for(capacity) * kLanes;
    cells_.resize((width + 1) * stride_);
    sum_.assign(width + 1, 0);
    rows_.clear();
  }

  Index size() const { return rows_.size(); }
  double squared_sum() const {
    double total = 0;
    for (Index j = 0; j < width_; ++j) total += sum_[j] * sum_[j];
    return total;
  }
  double scatter() const { return sum_[width_] - squared_sum() / size(); }

  // `z` is followed by |z|².
  void add(Index row, const double* z) {
    for (Index j = 0; j <= width_; ++j) sum_[j] += cells_[j * stride_ + size()] = z[j];
    rows_.push_back(row);
  }

  struct Choice {
    double gain;
    Index place;
  };

  // The row with the most pull * S·z + size * |z|²; of equals, the first.
  Choice best(double pull, double size_weight) const {
    Vec most = splat(-kInfinity);
    Mask where{}, place{};
    for (int lane = 0; lane < kLanes; ++lane) place[lane] = lane;
    for (Index i = 0; i < size(); i += kLanes, place += kLanes) {
      Vec gain = size_weight * load(&cells_[width_ * stride_ + i]);
      for (Index j = 0; j < width_; ++j) gain += pull * sum_[j] * load(&cells_[j * stride_ + i]);
      const Mask better = (gain > most) & (place < size());
      most = better ? gain : most;
      where = better ? place : where;
    }
    Choice found{most[0], where[0]};
    for (int lane = 1; lane < kLanes; ++lane) {
      if (most[lane] > found.gain || (most[lane] == found.gain && where[lane] < found.place)) {
        found = {most[lane], where[lane]};
      }
    }
    return found;
  }

  // Returns the removed row's number.
  Index remove(Index place) {
    const Index row = rows_[place], last = size() - 1;
    const bool afresh = cells_[width_ * stride_ + place] > kLargestSubtracted;
    for (Index j = 0; j <= width_; ++j) {
      double* cells = &cells_[j * stride_];
      sum_[j] -= cells[place];
      cells[place] = cells[last];
      if (afresh) sum_[j] = std::accumulate(cells, cells + last, 0.0);
    }
    rows_[place] = rows_[last];
    rows_.pop_back();
    return row;
  }

 private:
  Index width_ = 0, stride_ = 0;
  std::vector<double> cells_, sum_;
  std::vector<Index> rows_;
};

class Removal {
 public:
  Removal(Matrix rows, const Modes& modes, const Habits& habits, const Limits& limits, bool* guilty)
      : rows_(rows),
        modes_(modes),
        habits_(habits),
        limits_(limits),
        guilty_(guilty),
        block_(modes),
        left_(modes.size),
        centred_(modes.width),
        z_(modes.width + 1) {}

  // `forced` is the mode of every row, or -1 to assign each.
  void run(Index start, Index stop, Index forced) {
    mode_.resize(stop - start);
    distance_.resize(stop - start);
    block_.assign(rows_.row(start), stop - start, mode_.data(), distance_.data());
    std::vector<Index> sizes(modes_.size);
    for (Index& mode : mode_) {
      if (mode >= 0) ++sizes[mode = forced < 0 ? mode : forced];
    }
    for (Index k = 0; k < modes_.size; ++k) left_[k].reset(modes_.width, sizes[k]);
    for (Index row = start; row < stop; ++row) {
      if (mode_[row - start] >= 0) admit(row, mode_[row - start]);
    }
    while (remove_one()) {
    }
  }

 private:
  // Windows overlap, so several threads may mark one row.
  void mark(Index row) { __atomic_store_n(guilty_ + row, true, __ATOMIC_RELAXED); }

  void admit(Index row, Index k) {
    const Index m = modes_.width;
    for (Index j = 0; j < m; ++j) centred_[j] = rows_.row(row)[j] - modes_.centre(k)[j];
    whiten(modes_, habits_, k, centred_.data(), 1, z_.data());
    z_[m] = std::inner_product(z_.data(), z_.data() + m, z_.data(), 0.0);
    z_[m] < kLargestTested ? left_[k].add(row, z_.data()) : mark(row);
  }

  bool remove_one() {
    double scatter = 0, usual = 0, excess = -kInfinity;
    Index present = 0, count = 0, strangest = 0;
    for (Index k = 0; k < modes_.size; ++k) {
      const Index n = left_[k].size();
      if (n == 0) continue;
      ++present;
      count += n;
      scatter += left_[k].scatter();
      usual += (n - 1) * habits_.scatter[k];
      const double support = habits_.support[k];
      const double t2 = left_[k].squared_sum() * support / (n * (n + support)) * habits_.trust[k];
      const double over = t2 - limits_.shift.row(k)[std::min(n, limits_.shift.columns) - 1];
      if (over > excess) excess = over, strangest = k;
    }
    if (count > present && scatter_evidence(splat(scatter), splat(usual))[0] > limits_.scatter) {
      // The row furthest from its mode's centre: a window's own mean follows its guilty rows.
      Remainder::Choice furthest{-kInfinity, 0};
      Index its_mode = -1;
      for (Index k = 0; k < modes_.size; ++k) {
        if (left_[k].size() < 2) continue;
        const Remainder::Choice found = left_[k].best(0, 1);
        if (its_mode < 0 || found.gain > furthest.gain) furthest = found, its_mode = k;
      }
      mark(left_[its_mode].remove(furthest.place));
      return true;
    }
    if (present == 0 || !(excess > 2 * std::log(present))) return false;
    mark(left_[strangest].remove(left_[strangest].best(2, -1).place));
    return true;
  }

  const Matrix rows_;
  const Modes modes_;
  const Habits habits_;
  const Limits limits_;
  bool* const guilty_;
  Block<0> block_;
  std::vector<Remainder> left_;
  std::vector<double> centred_, z_, distance_;
  std::vector<Index> mode_;
};

}  // namespace

void remove_rows(Matrix rows, Windows windows, Modes modes, Habits habits, Limits limits,
                 bool* guilty, int threads) {
  const Index length = windows.size ? windows.stop[0] - windows.start[0] : 0;
  parallel_for(windows.size, 1 + 2048 / (length + 1), threads, [&](Index begin, Index end) {
    Removal removal(rows, modes, habits, limits, guilty);
    for (Index i = begin; i < end; ++i) {
      removal.run(windows.start[i], windows.stop[i], limits.mode ? limits.mode[i] : -1);
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
