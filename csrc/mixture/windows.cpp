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
        scatter_(across(habits.scatter, 1)),
        trust_(across(habits.trust, 1)),
        zero_(size()),
        forward_(size()),
        penalty_(modes.size + 1) {
    for (Index present = 1; present <= modes.size; ++present) {
      penalty_[present] = 2 * std::log(present);
    }
  }

  void run(Index begin, Index end) {
    const Index most = group_size(end - begin, size() * sizeof(Vec));
    for (Index first = begin, last; first < end; first = last) {
      last = assign_run(first, end);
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
          finish(i, &backward_[(i - a) * size()], sums);
        }
      });
    }
  }

 private:
  Index width() const { return M ? M : rows_.columns; }
  // A group of modes has sums of x - centre for each channel, then of |z|², then of 1.
  Index stride() const { return width() + 2; }
  Index size() const { return groups_ * stride(); }

  // (modes, count) as (groups, count) vectors.
  std::vector<Vec> across(const double* values, Index count) const {
    std::vector<Vec> turned(groups_ * count);
    for (Index k = 0; k < modes_.size; ++k) {
      for (Index i = 0; i < count; ++i) {
        turned[k / kLanes * count + i][k % kLanes] = values[k * count + i];
      }
    }
    return turned;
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

  void finish(Index window, const Vec* back, const Vec* front) const {
    const Index m = width();
    double count = 0, most = 0, highest = -1, its_rows = 0, scatter = 0, usual = 0;
    Index present = 0, commonest = 0, strangest = 0;
    for (Index g = 0; g < groups_; ++g, back += stride(), front += stride()) {
      const Vec n = back[m + 1] + front[m + 1];
      if (!any(n > 0)) continue;
      Vec plain{}, shifted{};
      for (Index i = 0; i < m; ++i) {
        Vec z{};
        for (Index j = 0; j <= i; ++j) z += whiteners_[(g * m + i) * m + j] * (back[j] + front[j]);
        const Vec apart = z - n * bias_[g * m + i];
        plain += z * z;
        shifted += apart * apart;
      }
      const Vec both = n + support_[g], scale = 1 / (n * both);
      Vec t2 = shifted * support_[g] * scale * trust_[g];
      t2 = t2 == t2 ? t2 : splat(kInfinity);
      const Vec within = back[m] + front[m] - plain * both * scale;
      const Vec expected = (n - 1) * scatter_[g];
      for (unsigned left = set_lanes(n > 0); left; left &= left - 1) {
        const int lane = __builtin_ctz(left);
        const Index k = g * kLanes + lane;
        ++present;
        count += n[lane];
        scatter += within[lane];
        usual += expected[lane];
        commonest = n[lane] > most ? k : commonest;
        most = std::max(most, n[lane]);
        strangest = t2[lane] > highest ? k : strangest;
        its_rows = t2[lane] > highest ? n[lane] : its_rows;
        highest = std::max(highest, t2[lane]);
      }
    }
    const double both = its_rows + habits_.support[strangest];
    const double f = highest * (both - m - 1) / (habits_.trust[strangest] * (both - 2) * m);
    out_.count[window] = static_cast<Index>(count);
    out_.mode[window] = present ? commonest : kNotANumber;
    out_.f[window] = present ? f : kNotANumber;
    out_.shift[window] = present ? highest - penalty_[present] : kNotANumber;
    out_.scatter[window] = count > present ? scatter_evidence(scatter, usual) : kNotANumber;
    out_.strangest[window] = strangest;
  }

  static unsigned set_lanes(Mask mask) {
#if defined(__AVX512F__)
    return _mm512_movepi64_mask(reinterpret_cast<__m512i>(mask));
#else
    unsigned bits = 0;
    for (int lane = 0; lane < kLanes; ++lane) bits |= mask[lane] & (1u << lane);
    return bits;
#endif
  }

  const Matrix rows_;
  const Windows windows_;
  const Modes modes_;
  const Habits habits_;
  const ModeTests out_;
  Block<M> block_;
  const Index groups_;
  const std::vector<Vec> centres_, whiteners_, bias_, support_, scatter_, trust_, zero_;
  std::vector<Vec> forward_, backward_;
  std::vector<double> penalty_, distance_;
  std::vector<Index> mode_;
  Index base_ = 0;  // the row that mode_ and distance_ begin at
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
