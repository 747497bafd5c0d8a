// The statistics of one vector of series, between two breaks.
#pragma once

#include <algorithm>
#include <limits>
#include <memory>
#include <utility>

#include "charts/charts.hpp"
#include "runtime/scratch.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {

constexpr double kNone = std::numeric_limits<double>::quiet_NaN();
constexpr double kLowest = -std::numeric_limits<double>::infinity();
constexpr int kRowStatistics = kRun + 1;

// Side 0 is minus the lowest value and side 1 the highest. NaN is passed over.
struct Extremes {
  Vec side[2][kStatistics];

  void clear() {
    for (auto& values : side) std::fill_n(values, kStatistics, splat(kLowest));
  }
};

// A sum of the values that are there, and their number.
struct Total {
  Vec sum, count;

  static Total of(Vec x) { return {x == x ? x : Vec{}, x == x ? splat(1) : Vec{}}; }
  Total operator+(const Total& other) const { return {sum + other.sum, count + other.count}; }
  Vec mean(double least) const { return count >= least ? sum / count : splat(kNone); }
};

// A block that is far outside these is left to the short statistics, so that it does not linger in
// the long ones.
struct BlockLimits {
  Vec mean, low, high;

  Mask far(Vec value) const { return value < low || value > high; }
};

// The latest `least` or more of a sequence.
template <class T>
class Ring {
 public:
  explicit Ring(Index least) {
    while (mask_ + 1 < least) mask_ = 2 * mask_ + 1;
    items_ = scratch<T>(mask_ + 1);
  }
  T& operator[](Index i) const { return items_[i & mask_]; }

 private:
  Index mask_ = 0;
  std::unique_ptr<T[]> items_;
};

// Works through the rows a block at a time, so that every step finds them in the cache.
class Statistics {
 public:
  // `first` is the first series of the vector. Those who ask will look at most `reach` rows back.
  Statistics(const ChartSeries& series, Index first, Index reach)
      : series_(series),
        first_(first),
        lanes_(std::min<Index>(kLanes, series.columns.rows - first)),
        rows_(kChartBlock + kLead + std::min(series.inputs.rows, reach + 2 * longest_period())),
        blocks_(64),
        terms_(scratch<Term>(series.columns.columns)) {
    for (Index l = 0; l < lanes_; ++l) period_[l] = series_.period[first_ + l];
    choose_terms();
  }

  // Starts afresh on the input rows [begin, end). Other rows and blocks here count from `begin`.
  void start(Index begin, Index end) {
    begin_ = begin, size_ = end - begin, phase_ = (series_.origin + begin) % kChartBlock;
    for (Index t = -kLead; t < 0; ++t) std::fill_n(rows_[t], kRowStatistics, splat(kNone));
    running_ = {};
    std::fill_n(running_.level20, 8, splat(kNone));
    running_.skip = std::lower_bound(series_.skips.data, skips_end(), begin);
  }

  // Takes in the next block. Limits, where given, keep a short and large change from lingering.
  void take_in(Index b, const BlockLimits* level = nullptr, const BlockLimits* rough = nullptr) {
    const Index start = start_of(b), stop = stop_of(b);
    gather(start, stop);
    follow(start, stop);
    summarise(b, level, rough);
    // A departure of the level is over once the latest rows no longer show it.
    for (Index t = start; level && t < stop; ++t) {
      Row& row = rows_[t];
      const Vec whole = row[kLevel20] - level->mean, latest = 2 * (row[kLevel5] - level->mean);
      const Mask far = level->far(level->mean + 2 * whole);
      if (!any(far)) continue;
      const Mask over = far & (latest / whole < 1);
      row[kLevel20] = over ? level->mean + (latest / whole > 0 ? latest : Vec{}) : row[kLevel20];
    }
  }

  // Over the rows [start, stop), and the last block that has ended by then.
  void extremes(Index start, Index stop, Extremes& out) const {
    static_assert(kRowStatistics % 2 == 0);
    const Vec lowest = splat(kLowest);
    // Two statistics at a time, so that their extremes stay in registers.
    for (int s = 0; s < kRowStatistics; s += 2) {
      Vec low[2] = {-lowest, -lowest}, high[2] = {lowest, lowest};
      for (Index t = start; t < stop; ++t) {
        for (int i = 0; i < 2; ++i) {
          low[i] = min(rows_[t][s + i], low[i]), high[i] = max(rows_[t][s + i], high[i]);
        }
      }
      for (int i = 0; i < 2; ++i) out.side[0][s + i] = -low[i], out.side[1][s + i] = high[i];
    }
    for (int s = kRowStatistics; s < kStatistics; ++s) {
      const Vec value = at(stop - 1, s);
      out.side[0][s] = max(-value, lowest), out.side[1][s] = max(value, lowest);
    }
  }

  Vec at(Index t, int statistic) const {
    if (statistic < kRowStatistics) return rows_[t][statistic];
    const Index ended = block_of(t + 1) - 1;
    return ended < 0 ? splat(kNone) : blocks_[ended].slow[statistic - kRowStatistics];
  }

  Index lanes() const { return lanes_; }
  Index blocks() const { return (phase_ + size_ + kChartBlock - 1) / kChartBlock; }
  Index block_of(Index t) const { return (phase_ + t) / kChartBlock; }
  Index start_of(Index b) const { return std::max<Index>(b * kChartBlock - phase_, 0); }
  Index stop_of(Index b) const { return std::min(start_of(b + 1), size_); }

 private:
  static constexpr Index kLead = 1;
  // Far beyond any limit, and small enough to square and sum.
  static constexpr double kLargest = 1e100;

  using Row = Vec[kRowStatistics];
  struct Block {
    Vec mean, variance, slow[kStatistics - kRowStatistics];
    Mask far;
    Total level[4], rough[4];  // over 1, 4, 16 and 64 blocks
  };
  // Sums over the last 5 and 20 rows. Nothing is subtracted, so a spike leaves no trace.
  struct Five {
    Total ones[8] = {}, fives[16] = {};
    unsigned t = 0;

    const Total& add(Vec x) {
      ones[++t % 8] = Total::of(x);
      return fives[t % 16] = ones[t % 8] + ones[(t - 1) % 8] + ones[(t - 2) % 8] +
                             ones[(t - 3) % 8] + ones[(t - 4) % 8];
    }
    Total twenty() const {
      return fives[t % 16] + fives[(t - 5) % 16] + fives[(t - 10) % 16] + fives[(t - 15) % 16];
    }
  };

  struct Running {
    Five level, rough, shape;
    Vec level20[8], previous = splat(kNone), run{}, missing{};
    const Index* skip;
    Index last_skip = std::numeric_limits<Index>::min() / 2;
  };
  // One term of each lane's sum.
  struct Term {
    Vec weight, centre;
    Index column[kLanes];
  };

  static Vec& slow(Block& block, int statistic) { return block.slow[statistic - kRowStatistics]; }
  const Index* skips_end() const { return series_.skips.data + series_.skips.size; }

  Index longest_period() const {
    return *std::max_element(series_.period + first_, series_.period + first_ + lanes_);
  }

  // A lane with fewer terms repeats its first, with no weight.
  void choose_terms() {
    for (Index l = 0; l < kLanes; ++l) {
      const Index s = first_ + std::min(l, lanes_ - 1);
      bool used = true;
      for (Index i = 0; i < series_.columns.columns; ++i) {
        used = used && series_.weights.row(s)[i] != 0;
        Term& term = terms_[i];
        term.column[l] = series_.columns.row(s)[used ? i : 0];
        term.weight[l] = used ? series_.weights.row(s)[i] : 0;
        term.centre[l] = series_.centre[term.column[l]];
        if (used) term_count_ = std::max(term_count_, i + 1);
      }
      raw_column_[l] = std::max<Index>(series_.raw_column[s], 0);
      unused_[l] = l < lanes_ ? 0 : kNone;
      uncounted_[l] = series_.raw_column[s] < 0 ? kNone : unused_[l];
    }
  }

  // Leaves the raw value in place of the run.
  void gather(Index start, Index stop) {
    const auto lanes = std::make_index_sequence<kLanes>();
    for (Index t = start; t < stop; ++t) {
      const double* inputs = series_.inputs.row(begin_ + t);
      Vec sum{}, absent = unused_;
      for (Index i = 0; i < term_count_; ++i) {
        const Term& term = terms_[i];
        const Vec x = picked(inputs, term.column, lanes);
        absent += x - x;
        sum += min(max(term.weight * (x - term.centre), splat(-kLargest)), splat(kLargest));
      }
      const Vec raw = picked(series_.raw.row(begin_ + t), raw_column_, lanes);
      rows_[t][kLevel1] = sum + absent, rows_[t][kRun] = raw + (raw - raw) + uncounted_;
    }
  }

  // The statistics that have a value at every row.
  void follow(Index start, Index stop) {
    auto& [level, rough, shape, level20, previous, run, missing, skip, last_skip] = running_;
    const Vec none = splat(kNone), longest = splat(series_.longest_run);
    const bool periodic = any(period_ > 0);
    for (Index t = start; t < stop; ++t) {
      if (skip < skips_end() && *skip == begin_ + t) last_skip = t, ++skip;
      Row& row = rows_[t];
      const Index since = t - last_skip;
      row[kJump1] = since ? row[kLevel1] - rows_[t - 1][kLevel1] : none;
      row[kLevel5] = level.add(row[kLevel1]).mean(4);
      row[kLevel20] = level20[t & 7] = level.twenty().mean(12);
      rough.add(abs(row[kJump1]));
      row[kRough20] = rough.twenty().mean(14);
      row[kJump5] = since >= 25 ? row[kLevel5] - level20[(t - 5) & 7] : none;
      row[kShape20] = none;
      if (periodic) {
        shape.add(2 * period_ <= static_cast<double>(since) ? off_cycle(t) : none);
        row[kShape20] = shape.twenty().mean(14);
      }
      // A run goes on over a few missing rows.
      const Vec raw = row[kRun];
      missing = raw == raw ? Vec{} : missing + 1;
      run = (raw == previous) | (raw != raw) ? run + 1 : splat(1);
      previous = raw == raw ? raw : missing > 3 ? none : previous;
      row[kRun] = raw == raw ? min(run, longest) : none;
    }
  }

  // Those that have a value at the end of every block.
  void summarise(Index b, const BlockLimits* level, const BlockLimits* rough) {
    Block& block = blocks_[b];
    const Index start = start_of(b), stop = stop_of(b);
    const bool whole = stop - start == kChartBlock;
    const Vec mean = whole ? rows_[stop - 1][kLevel20] : splat(kNone);
    const Vec roughness = whole ? rows_[stop - 1][kRough20] : splat(kNone);
    Vec squares{};
    for (Index t = start; t < stop; ++t) {
      const Vec apart = Total::of(rows_[t][kLevel1] - mean).sum;
      squares += apart * apart;
    }
    block.mean = mean, block.variance = squares / kChartBlock;
    block.far = level && rough ? level->far(mean) | rough->far(roughness) : Mask{};
    pyramid(b, &Block::level, mean, level, kLevel80);
    pyramid(b, &Block::rough, roughness, rough, kRough80);
    Vec& jump = slow(block, kJump20) = splat(kNone);
    Vec& spread = slow(block, kSpread80) = splat(kNone);
    if (b < 4) return;
    // The most varied block is left out, so that one spike is no change of spread.
    Vec sum{}, variance{}, most{};
    for (Index i = b - 3; i <= b; ++i) sum += blocks_[i].mean;
    for (Index i = b - 3; i <= b; ++i) {
      const Vec apart = blocks_[i].mean - sum / 4;
      const Vec own = blocks_[i].variance + apart * apart;
      variance += min(own, most) + (own - own), most = max(own, most);
    }
    Mask earlier{};
    for (Index i = b - 4; i < b; ++i) earlier |= blocks_[i].far;
    spread = earlier | block.far ? splat(kNone) : sqrt(variance / 3);
    const Index* skip = std::upper_bound(series_.skips.data, skips_end(), begin_ + stop - 100);
    if (skip == skips_end() || *skip >= begin_ + stop) {
      jump = earlier ? splat(kNone) : mean - (sum - mean + blocks_[b - 4].mean) / 4;
    }
  }

  template <std::size_t... Lane>
  static Vec picked(const double* row, const Index* columns, std::index_sequence<Lane...>) {
    return Vec{row[columns[Lane]]...};
  }

  // The nearer of two periods, so that a change has no echo one period later.
  Vec off_cycle(Index t) const {
    Vec once = splat(kNone), twice = once;
    for (Index l = 0; l < lanes_; ++l) {
      const Index period = series_.period[first_ + l];
      if (period > 0 && t >= 2 * period) {
        once[l] = rows_[t - period][kLevel1][l], twice[l] = rows_[t - 2 * period][kLevel1][l];
      }
    }
    return min(abs(rows_[t][kLevel1] - once), abs(rows_[t][kLevel1] - twice)) + (once - once);
  }

  void pyramid(Index b, Total (Block::*totals)[4], Vec value, const BlockLimits* limits,
               int statistic) {
    if (limits) value = limits->far(value) ? limits->mean : value;
    Total* own = blocks_[b].*totals;
    own[0] = Total::of(value);
    Vec quarter = value;
    for (Index depth = 1, span = 1; depth < 4; ++depth, span *= 4) {
      own[depth] = own[depth - 1];
      for (Index i = b - span; i > b - 4 * span && i >= 0; i -= span) {
        own[depth] = own[depth] + (blocks_[i].*totals)[depth - 1];
      }
      const Vec mean = own[depth].mean(3.2 * span);
      Vec& shown = slow(blocks_[b], statistic + depth - 1) = mean;
      if (limits) {
        // A change that the latest quarter no longer shows is over.
        const Vec whole = mean - limits->mean, latest = 3 * (quarter - limits->mean);
        shown = whole * latest <= 0        ? limits->mean
                : abs(latest) < abs(whole) ? limits->mean + latest
                                           : mean;
      }
      quarter = mean;
    }
  }

  const ChartSeries& series_;
  const Index first_, lanes_;
  Ring<Row> rows_;
  Ring<Block> blocks_;
  std::unique_ptr<Term[]> terms_;
  Index term_count_ = 1, raw_column_[kLanes];
  Vec period_{}, unused_{}, uncounted_{};
  Running running_;
  Index begin_ = 0, size_ = 0, phase_ = 0;
};

}  // namespace incipient::INCIPIENT_ISA
