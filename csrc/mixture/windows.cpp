// Assigning rows to modes, and testing each mode's rows in a window. Here a lane holds a mode.
#include "mixture/block.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

template <int M>
class ModeSweep {
 public:
  ModeSweep(Matrix rows, const Windows& windows, const Modes& modes, const Habits& habits,
            const ModeTests& out)
      : rows_(rows),
        windows_(windows),
        modes_(modes),
        habits_(habits),
        out_(out),
        block_(modes),
        groups_(vectors_for(modes.size)),
        centres_(across(modes.centres, width())),
        whiteners_(across(modes.whiteners, width() * width())),
        bias_(across(habits.bias, width())),
        support_(across(habits.support, 1)),
        trust_(across(habits.trust, 1)),
        zero_(size()),
        forward_(size()),
        tested_(groups_ * kLanes),
        penalty_(modes.size + 1) {
    for (Index present = 1; present <= modes.size; ++present) {
      penalty_[present] = 2 * std::log(present);
    }
  }

  void run(Index begin, Index end) {
    finished_ = begin;
    for (Index first = begin, last; first < end; first = last) {
      last = assign_run(first, end);
      for (Index i = first; i < last;) {
        // A short window is added up faster than it could share its sums.
        for (; i < last && length(i) <= kShort; ++i) {
          add(zero_.data(), forward_.data(), windows_.start[i], length(i), 1);
          test_each_mode(zero_.data(), forward_.data());
        }
        const Index from = i;
        while (i < last && length(i) > kShort) ++i;
        if (i > from) sweep(from, i);
      }
    }
    finish();
  }

 private:
  static constexpr Index kShort = 16;

  // For each mode of a group: its rows in a window, their trusted T², and their scatter.
  struct Tested {
    Vec count, t2, scatter;
  };

  Index length(Index i) const { return windows_.stop[i] - windows_.start[i]; }
  Index width() const { return M ? M : rows_.columns; }
  // A group of modes has sums of x - centre for each channel, then of |z|², then of 1.
  Index stride() const { return width() + 2; }
  Index size() const { return groups_ * stride(); }

  // (modes, count) as (groups, count) vectors.
  std::vector<Vec> across(const double* values, Index count) const {
    std::vector<Vec> found(groups_ * count);
    for (Index k = 0; k < modes_.size; ++k) {
      for (Index i = 0; i < count; ++i) {
        found[k / kLanes * count + i][k % kLanes] = values[k * count + i];
      }
    }
    return found;
  }

  // Assigns the rows of a run of windows that touch, short enough to stay in the cache. Returns
  // the end of the run.
  Index assign_run(Index first, Index end) {
    base_ = windows_.start[first];
    Index reach = windows_.stop[first], last = first + 1;
    const Index limit = base_ + std::max<Index>(2048, 16 * (reach - base_));
    for (; last < end && windows_.stop[last] <= limit; ++last) {
      if (windows_.start[last] < base_ || windows_.start[last] > reach) break;
      reach = std::max(reach, windows_.stop[last]);
    }
    if (Index(mode_.size()) < reach - base_) {
      mode_.resize(reach - base_);
      distance_.resize(reach - base_);
    }
    block_.assign(rows_.row(base_), reach - base_, mode_.data(), distance_.data());
    return last;
  }

  // to = from + `count` rows, walking from `row`.
  void add(const Vec* from, Vec* to, Index row, Index count, Index direction) const {
    const Index m = width();
    Mask lanes{};
    for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
    for (Index g = 0; g < groups_; ++g, from += stride(), to += stride(), lanes += kLanes) {
      Vec held[M + 2];
      Vec* sum = M ? held : to;
      for (Index j = 0; j < stride(); ++j) sum[j] = from[j];
      for (Index i = 0, r = row; i < count; ++i, r += direction) {
        const Index mode = mode_[r - base_];
        if (!M && mode / kLanes != g) continue;
        const Mask own = lanes == mode;
        const double* x = rows_.row(r);
        for (Index j = 0; j < m; ++j) sum[j] = own ? sum[j] + (x[j] - centres_[g * m + j]) : sum[j];
        sum[m] = own ? sum[m] + distance_[r - base_] : sum[m];
        sum[m + 1] = own ? sum[m + 1] + 1 : sum[m + 1];
      }
      for (Index j = 0; M && j < stride(); ++j) to[j] = sum[j];
    }
  }

  void sweep(Index first, Index last) {
    const Index most = group_size(last - first, size() * sizeof(Vec));
    for_each_group(windows_, first, last, most, [&](Index a, Index b, Index pivot) {
      if (Index(backward_.size()) < (b - a) * size()) backward_.resize((b - a) * size());
      const Vec* sums = zero_.data();
      for (Index i = b - 1, edge = pivot; i >= a; edge = windows_.start[i--]) {
        add(sums, &backward_[(i - a) * size()], edge - 1, edge - windows_.start[i], -1);
        sums = &backward_[(i - a) * size()];
      }
      sums = zero_.data();
      for (Index i = a, edge = pivot; i < b; edge = windows_.stop[i++]) {
        add(sums, forward_.data(), edge, windows_.stop[i] - edge, 1);
        sums = forward_.data();
        test_each_mode(&backward_[(i - a) * size()], sums);
      }
    });
  }

  // Of the next window, whose sums are in two parts.
  void test_each_mode(const Vec* back, const Vec* front) {
    const Index m = width();
    for (Index g = 0; g < groups_; ++g, back += stride(), front += stride()) {
      const Vec n = back[m + 1] + front[m + 1];
      Vec plain{}, shifted{};
      const bool present = M || any(n > 0);
      for (Index i = 0; present && i < m; ++i) {
        Vec z{};
        for (Index j = 0; j <= i; ++j) z += whiteners_[(g * m + i) * m + j] * (back[j] + front[j]);
        const Vec apart = z - n * bias_[g * m + i];
        plain += z * z;
        shifted += apart * apart;
      }
      const Vec both = n + support_[g], scale = 1 / (n * both);
      tested_[g * kLanes + waiting_] = {n, shifted * support_[g] * trust_[g] * scale,
                                        back[m] + front[m] - plain * both * scale};
    }
    if (++waiting_ == kLanes) finish();
  }

  // Combines the modes' tests for the windows that wait. From here on a lane holds a window.
  void finish() {
    Vec count{}, most{}, commonest{}, present{}, penalty{}, scatter{}, usual{};
    Vec highest = splat(-1), both{}, trust{};
    Mask strangest{};
    for (Index k = 0; k < modes_.size; ++k) {
      const Tested* of_window = &tested_[k / kLanes * kLanes];
      const Vec n = turned(&of_window->count, k % kLanes);
      const Mask here = n > 0;
      Vec t2 = turned(&of_window->t2, k % kLanes);
      t2 = t2 == t2 ? t2 : splat(kInfinity);
      count += n;
      present = here ? present + 1 : present;
      scatter = here ? scatter + turned(&of_window->scatter, k % kLanes) : scatter;
      usual = here ? usual + (n - 1) * habits_.scatter[k] : usual;
      commonest = n > most ? splat(k) : commonest;
      most = max(n, most);
      const Mask higher = here & (t2 > highest);
      highest = higher ? t2 : highest;
      strangest = higher ? Mask{} + k : strangest;
      both = higher ? n + habits_.support[k] : both;
      trust = higher ? splat(habits_.trust[k]) : trust;
    }
    for (int lane = 0; lane < kLanes; ++lane) penalty[lane] = penalty_[Index(present[lane])];
    const double m = width();
    const Vec f = highest * (both - m - 1) / (trust * (both - 2) * m), none = splat(kNotANumber);
    store_first(out_.mode + finished_, count > 0 ? commonest : none, waiting_);
    store_first(out_.f + finished_, count > 0 ? f : none, waiting_);
    store_first(out_.shift + finished_, count > 0 ? highest - penalty : none, waiting_);
    const Vec evidence = count > present ? scatter_evidence(scatter, usual) : none;
    store_first(out_.scatter + finished_, evidence, waiting_);
    for (Index lane = 0; lane < waiting_; ++lane, ++finished_) {
      out_.count[finished_] = static_cast<Index>(count[lane]);
      out_.strangest[finished_] = strangest[lane];
    }
    waiting_ = 0;
  }

  // One lane of a field, from each of kLanes consecutive `Tested`.
  static Vec turned(const Vec* field, Index lane) {
    const double* cell = reinterpret_cast<const double*>(field) + lane;
    constexpr Index s = sizeof(Tested) / sizeof(double);
#if defined(__AVX512F__)
    return Vec{cell[0],     cell[s],     cell[2 * s], cell[3 * s],
               cell[4 * s], cell[5 * s], cell[6 * s], cell[7 * s]};
#elif defined(__AVX2__)
    return Vec{cell[0], cell[s], cell[2 * s], cell[3 * s]};
#else
    return Vec{cell[0], cell[s]};
#endif
  }

  const Matrix rows_;
  const Windows windows_;
  const Modes modes_;
  const Habits habits_;
  const ModeTests out_;
  Block<M> block_;
  const Index groups_;
  const std::vector<Vec> centres_, whiteners_, bias_, support_, trust_, zero_;
  std::vector<Vec> forward_, backward_;
  std::vector<Tested> tested_;
  std::vector<double> penalty_, distance_;
  std::vector<Index> mode_;
  Index base_ = 0;                    // the row that mode_ and distance_ begin at
  Index finished_ = 0, waiting_ = 0;  // windows
};

}  // namespace

void assign_rows(Matrix rows, Modes modes, Index* mode, double* distance, int threads) {
  with_width<kNarrow>(modes.width, [&](auto fixed) {
    parallel_for(rows.rows, 4 * row_grain(modes), threads, [&](Index begin, Index end) {
      Block<decltype(fixed)::value>(modes).assign(rows.row(begin), end - begin, mode + begin,
                                                  distance + begin);
    });
  });
}

void test_modes(Matrix rows, Windows windows, Modes modes, Habits habits, ModeTests out,
                int threads) {
  with_width<kNarrow>(modes.width, [&](auto fixed) {
    parallel_for(windows.size, grain_of(windows, rows.columns), threads, [&](Index a, Index b) {
      ModeSweep<decltype(fixed)::value>(rows, windows, modes, habits, out).run(a, b);
    });
  });
}

}  // namespace incipient::INCIPIENT_ISA
