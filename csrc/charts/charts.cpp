#include "charts/charts.hpp"

#include <mutex>

#include "charts/diagnosis.hpp"
#include "charts/statistics.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Blocks between a window and its recent past, so that a change does not mask itself.
constexpr Index kGuard = 1, kLongGuard = 5;
// The recent past counts from this many blocks on, and counts for less while it is short.
constexpr double kLeastRecent = 22, kShortRecent = 24;
// A wandering series is news when it clears its recent range, or is this far out.
constexpr double kFar = 8;
// A further step is measured against this many blocks.
constexpr Index kSettled = 5;
// And a move of several series together against this many.
constexpr Index kLately = 15;

constexpr int kJointStatistics[] = {kLevel5, kLevel20};
constexpr int kRecentStatistics[] = {kLevel1,  kLevel5, kLevel20, kJump1,  kJump5,   kRough20,
                                     kShape20, kRun,    kRough80, kJump20, kSpread80};

// Calls body(begin, end) for the rows between each two breaks.
template <class Body>
void each_segment(const ChartSeries& series, Body body) {
  Index begin = 0;
  for (Index i = 0; i <= series.breaks.size; ++i) {
    const Index end = i < series.breaks.size ? series.breaks[i] : series.inputs.rows;
    if (end > begin) body(begin, end);
    begin = end;
  }
}

void merge(Extremes& into, const Extremes& one, const Extremes& other) {
  for (int d = 0; d < 2; ++d) {
    for (const int s : kRecentStatistics) into.side[d][s] = max(one.side[d][s], other.side[d][s]);
  }
}

// The extremes of each block, and of the kRecentBlocks that end with it (van Herk's method).
class RecentPast {
 public:
  // Windows begin at most `reach` blocks before the latest.
  explicit RecentPast(Index reach)
      : own_(reach + kRecentBlocks + 1),
        trailing_(reach + kRecentBlocks + kLongGuard + 2),
        seen_(reach + 2 * kRecentBlocks + kGuard + 3),
        tails_(scratch<Extremes>(kRecentBlocks)) {
    nothing_.clear();
  }

  void take_in(const Statistics& statistics, Index b) {
    statistics.extremes(statistics.start_of(b), statistics.stop_of(b), own_[b]);
    own_[b].side[1][kRun] = min(own_[b].side[1][kRun], splat(kRecentRun));
    if (!b) seen_[0] = Vec{};
    seen_[b + 1] = seen_[b] + (own_[b].side[1][kLevel1] > kLowest ? splat(1) : Vec{});
    const Index place = b % kRecentBlocks;
    for (Index i = kRecentBlocks - 1; !place && b && i > 0; --i) {
      merge(tails_[i], own_[b - kRecentBlocks + i],
            i + 1 < kRecentBlocks ? tails_[i + 1] : nothing_);
    }
    merge(head_, place ? head_ : nothing_, own_[b]);
    const bool straddles = b >= kRecentBlocks && place + 1 < kRecentBlocks;
    merge(trailing_[b], head_, straddles ? tails_[place + 1] : nothing_);
  }

  const Extremes& own(Index b) const { return b < 0 ? nothing_ : own_[b]; }
  const Extremes& trailing(Index b) const { return b < 0 ? nothing_ : trailing_[b]; }
  Vec seen(Index b) const {
    return b < 0 ? Vec{} : seen_[b + 1] - seen_[std::max<Index>(b + 1 - 2 * kRecentBlocks, 0)];
  }

 private:
  Ring<Extremes> own_, trailing_;
  Ring<Vec> seen_;
  std::unique_ptr<Extremes[]> tails_;
  Extremes head_, nothing_;
};

using Sides = Vec[2][kStatistics];

// A test whose size is (value - from) * per.
struct Test {
  Vec from, per;
  Vec operator()(Vec value) const { return (value - from) * per; }
};

// The same for tests that are set anew in every block, which would spend their time dividing.
struct RecentTest {
  Vec from, room;
  Vec operator()(Vec value) const { return (value - from) / room; }
  Vec limit() const { return room >= 0 ? from + room : splat(kNone); }
};

// Judges one vector of series, window by window.
class Judge {
 public:
  Judge(const ChartLimits& limits, Index first, Index lanes, Index series) : limits_(limits) {
    const auto take = [&](const double* table, Sides& into) {
      for (int i = 0; i < 2 * kStatistics; ++i) {
        Vec& values = into[i / kStatistics][i % kStatistics] = splat(kNone);
        for (Index l = 0; l < lanes; ++l) values[l] = table[i * series + first + l];
      }
    };
    take(limits.mean, mean_), take(limits.usual, usual_), take(limits.extreme, extreme_);
    take(limits.margin, margin_), take(limits.scale, scale_), take(limits.floor, floor_);
    for (int d = 0; d < 2; ++d) {
      for (int s = 0; s < kStatistics; ++s) {
        size_[d][s] = {mean_[d][s], 1 / (limit(d, s) - mean_[d][s])};
        tail_[d][s] = {extreme_[d][s], 1 / abs(scale_[d][s])};
        gate_[d][s] = release_[d][s] = extreme_[d][s] + limits.release * margin_[d][s];
        step_[d][s] = creep_[d][s] = joint_[d][s] = {splat(kNone), splat(kNone)};
      }
    }
  }

  BlockLimits block_limits(int s) const {
    const Vec mean = mean_[1][s];
    return {mean, mean - 1.3 / size_[0][s].per, mean + 1.3 / size_[1][s].per};
  }

  // Sets the tests against the recent past for windows that begin in block b.
  void look_back(const RecentPast& past, Index b) {
    const Vec seen = past.seen(b - 1 - kGuard);
    const Vec widths =
        seen >= kLeastRecent ? limits_.recent * (1 + kShortRecent / seen) : splat(kNone);
    Vec extent{};
    for (const int s : kRecentStatistics) {
      const Index last = b - 1 - (s < kRowStatistics ? kGuard : kLongGuard);
      const Extremes &later = past.trailing(last), &earlier = past.trailing(last - kRecentBlocks);
      Vec reach[2] = {max(later.side[0][s], earlier.side[0][s]),
                      max(later.side[1][s], earlier.side[1][s])};
      // The way back from a jump is no news.
      if (is_jump(s)) reach[0] = reach[1] = max(reach[0], reach[1]);
      const Vec width = reach[0] + reach[1];
      if (s == kLevel1) extent = width;
      for (int d = 0; d < 2; ++d) {
        Vec room = widths * (width + floor_[d][s] + (is_level(s) ? 0.1 * extent : Vec{}));
        if (s == kRun || s == kShape20) room = widths * (3 * reach[1] + floor_[d][s]);
        if (is_spread(s) && d) room *= 1.5;
        if (is_spread(s) && !d) {
          const Vec slight = 0.05 * reach[1] + 0.3 * floor_[d][s];
          room = (slight - reach[0]) * (1 - 1 / (1 + 3 * widths));
        }
        step_[d][s] = {reach[d], width > kLowest ? room : splat(kNone)};
        const Vec near = later.side[0][s] + later.side[1][s];
        const Mask wanders = !(scale_[d][s] > 0) && seen >= kLeastRecent && near > kLowest;
        const Vec clear = limits_.creep * near + 1e-300;
        if (s != kRun) creep_[d][s] = {later.side[d][s], wanders ? clear : splat(kNone)};
      }
    }
    for (const int s : kJointStatistics) {
      Vec edge[2] = {usual_[0][s], usual_[1][s]};
      for (Index i = b - kGuard - kLately; i < b - kGuard; ++i) {
        for (int d = 0; d < 2; ++d) edge[d] = max(past.own(i).side[d][s], edge[d]);
      }
      const Vec slight = 0.02 * (extreme_[0][kLevel1] + extreme_[1][kLevel1]);
      const Vec room = limits_.joint * (edge[0] + edge[1] + slight);
      for (int d = 0; d < 2; ++d) joint_[d][s] = {edge[d], room};
    }
    // A series that has settled outside its limits can take a further step.
    Vec reach[2] = {splat(kLowest), splat(kLowest)};
    for (Index i = b - kGuard - kSettled; i < b - kGuard; ++i) {
      for (int d = 0; d < 2; ++d) reach[d] = max(past.own(i).side[d][kLevel20], reach[d]);
    }
    const Mask outside = -reach[0] > release_[1][kLevel20] || -reach[1] > release_[0][kLevel20];
    const Vec off = abs((reach[1] - reach[0]) / 2 - mean_[1][kLevel20]);
    for (int d = 0; d < 2; ++d) {
      const Vec least = max(limit(d, kJump20), margin_[d][kLevel20]);
      const Vec room = max(max(2 * (reach[0] + reach[1]), 0.15 * off), least);
      const Mask known = reach[d] > kLowest && b >= kGuard + kSettled;
      further_[d] = {reach[d], outside && known ? room : splat(kNone)};
      for (const int s : kRecentStatistics) {
        gate_[d][s] = min(step_[d][s].limit(), min(release_[d][s], splat(-kLowest)));
      }
      for (const int s : kJointStatistics) gate_[d][s] = min(joint_[d][s].limit(), gate_[d][s]);
      gate_[d][kLevel20] = min(further_[d].limit(), gate_[d][kLevel20]);
    }
  }

  // Raises `tail` to that of the window, and tells which series deserve a closer look.
  Mask screen(const Extremes& now, Vec& tail) const {
    Mask odd{};
    for (int d = 0; d < 2; ++d) {
      Vec highest = splat(kLowest);
      for (int s = 0; s < kStatistics; ++s) {
        highest = max(tail_[d][s](now.side[d][s]), highest);
        odd |= now.side[d][s] > gate_[d][s];
      }
      tail = max(highest, tail);
    }
    return odd;
  }

  Departure examine(const Extremes& now, const Diagnosis& rows) const {
    const int l = rows.lane;
    Departure out{};
    int lead = 0, side = 0;
    double best = -1;
    bool noisy = false;
    for (int s = 0; s < kStatistics; ++s) {
      for (int d = 0; d < 2; ++d) {
        const Vec value = now.side[d][s];
        const auto known = [](double x) { return x > 0 ? std::min(x, 1e100) : 0.0; };
        const double size = value[l] > release_[d][s][l] ? known(size_[d][s](value)[l]) : 0;
        const double creep = creep_[d][s](value)[l];
        const double news = creep == creep ? std::max(std::min(size, creep), size / kFar) : size;
        const double further = s == kLevel20 ? known(further_[d](value)[l]) : 0;
        const double step = std::max(known(step_[d][s](recent(now, d, s))[l]), further);
        const double joint = known(joint_[d][s](value)[l]);
        out.size = std::max(out.size, size), out.news = std::max(out.news, news);
        out.step = std::max(out.step, step), out.joint = std::max(out.joint, joint);
        noisy |= d && is_spread(s) && s != kSpread80 && (size > 0 || step > 1);
        // A stuck value explains whatever else is seen, and news is told before the old.
        double rank = step > 1 ? step * 1e101 : size > 1 ? size : std::max(size, joint) * 1e-101;
        if (s == kShape20) rank = std::max(size, step) > 1 ? 1 : 0;  // as any change upsets it
        if (s == kRun && std::max(size, step) > 1) rank = 1e300;
        if (rank <= best) continue;
        best = rank, lead = s, side = d;
        const bool lately = size <= 1 || (step > 1 && is_level(s));
        const RecentTest* tests[2] = {&step_[0][s], &step_[1][s]};
        if (further > 1) tests[0] = &further_[0], tests[1] = &further_[1];
        const double middle = (tests[1]->from[l] - tests[0]->from[l]) / 2;
        out.usual = lately && step > 1 && middle == middle ? middle : mean_[1][s][l];
        out.value = d ? value[l] : -value[l];
      }
    }
    out.statistic = lead;
    rows.describe(out, side, is_level(lead) ? out.usual : mean_[1][kLevel1][l],
                  mean_[1][kRough20][l], noisy);
    return out;
  }

 private:
  Vec limit(int d, int s) const { return extreme_[d][s] + margin_[d][s]; }
  static Vec recent(const Extremes& now, int d, int s) {
    return s == kRun ? min(now.side[d][s], splat(kRecentRun)) : now.side[d][s];
  }

  const ChartLimits& limits_;
  Sides mean_, usual_, extreme_, margin_, scale_, floor_, release_;
  Sides gate_;  // the lowest value at which any test fails
  Test size_[2][kStatistics], tail_[2][kStatistics];
  RecentTest step_[2][kStatistics], creep_[2][kStatistics], joint_[2][kStatistics], further_[2];
};

}  // namespace

void chart_extremes(const ChartSeries& series, double* out, int threads) {
  const Index count = series.columns.rows, blocks = chart_blocks(series.origin, series.inputs.rows);
  const Index table = kStatistics * count * blocks;
  std::fill_n(out, 3 * table, kNone);
  parallel_for(count, kLanes, threads, [&](Index first, Index) {
    Statistics statistics(series, first, 0);
    each_segment(series, [&](Index begin, Index end) {
      statistics.start(begin, end);
      const Index offset = (series.origin % kChartBlock + begin) / kChartBlock;
      for (Index b = 0; b < statistics.blocks(); ++b) {
        statistics.take_in(b);
        const Index stop = statistics.stop_of(b);
        Extremes own;
        statistics.extremes(statistics.start_of(b), stop, own);
        for (int s = 0; s < kStatistics; ++s) {
          const Vec last = statistics.at(stop - 1, s);
          for (Index l = 0; l < statistics.lanes(); ++l) {
            double* cell = out + (s * count + first + l) * blocks + offset + b;
            for (int d = 0; d < 2; ++d) {
              const double value = own.side[d][s][l];
              if (value > kLowest && !(cell[d * table] > value)) cell[d * table] = value;
            }
            cell[2 * table] = last[l];
          }
        }
      }
    });
  });
}

std::vector<Departure> chart_departures(const ChartSeries& series, const ChartLimits& limits,
                                        Windows windows, double* tail, int threads) {
  const Index count = series.columns.rows;
  Index longest = 0;
  for (Index w = 0; w < windows.size; ++w) {
    longest = std::max(longest, windows.stop[w] - windows.start[w]);
  }
  std::fill_n(tail, windows.size, kLowest);
  std::vector<std::vector<Departure>> found(count);
  std::mutex merging;
  parallel_for(windows.size ? count : 0, kLanes, threads, [&](Index first, Index) {
    Statistics statistics(series, first, longest + kDiagnosisRows);
    RecentPast past(longest / kChartBlock + 2);
    Judge judge(limits, first, statistics.lanes(), count);
    const BlockLimits level = judge.block_limits(kLevel20), rough = judge.block_limits(kRough20);
    std::vector<double> tails(windows.size, kLowest);
    Index w = 0;
    each_segment(series, [&](Index begin, Index end) {
      if (w == windows.size || windows.stop[w] > end) return;
      statistics.start(begin, end);
      for (Index block = -1, next = 0; w < windows.size && windows.stop[w] <= end; ++w) {
        const Index start = std::max<Index>(windows.start[w] - begin, 0);
        const Index stop = windows.stop[w] - begin;
        if (stop <= start) continue;
        for (; statistics.start_of(next) < stop; ++next) {
          statistics.take_in(next, &level, &rough);
          past.take_in(statistics, next);
        }
        if (block != statistics.block_of(start)) {
          judge.look_back(past, block = statistics.block_of(start));
        }
        Extremes now;
        statistics.extremes(start, stop, now);
        Vec highest = splat(kLowest);
        const Mask odd = judge.screen(now, highest);
        for (int l = 0; l < statistics.lanes(); ++l) {
          tails[w] = std::max(tails[w], highest[l]);
          if (!odd[l]) continue;
          Departure departure = judge.examine(now, {statistics, l, start, stop});
          departure.window = w, departure.series = first + l;
          departure.onset += begin, departure.peak += begin;
          found[first + l].push_back(departure);
        }
      }
    });
    const std::lock_guard lock(merging);
    for (Index i = 0; i < windows.size; ++i) tail[i] = std::max(tail[i], tails[i]);
  });
  std::vector<Departure> all;
  for (const auto& own : found) all.insert(all.end(), own.begin(), own.end());
  return all;
}

}  // namespace incipient::INCIPIENT_ISA
