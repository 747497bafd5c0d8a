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
  void add(int statistic, Vec value) {
    side[0][statistic] = max(-value, side[0][statistic]);
    side[1][statistic] = max(value, side[1][statistic]);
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

class Statistics {
 public:
  // Rows of the series up to `capacity` at a time; `first` is the first series of the vector.
  Statistics(const ChartSeries& series, Index first, Index capacity)
      : series_(series),
        first_(first),
        lanes_(std::min<Index>(kLanes, series.columns.rows - first)),
        store_(scratch<Row>(capacity + kLead)),
        rows_(store_.get() + kLead),
        blocks_(scratch<Block>(capacity / kChartBlock + 2)) {}

  // Takes in the input rows [begin, end). Other rows and blocks here count from `begin`.
  void load(Index begin, Index end) {
    begin_ = begin, size_ = end - begin, phase_ = (series_.origin + begin) % kChartBlock;
    const Vec none = splat(kNone);
    for (Index t = -kLead; t < 0; ++t) rows_[t] = {none, none, none, none, none, none, none, none};
    gather();
    const Index* skip = std::lower_bound(series_.skips.data, skips_end(), begin);
    Index last_skip = std::numeric_limits<Index>::min() / 2;
    Vec previous = none, run{}, missing{}, period{};
    for (Index l = 0; l < lanes_; ++l) period[l] = series_.period[first_ + l];
    const bool periodic = any(period > 0);
    Five level, rough, shape;
    for (Index t = 0; t < size_; ++t) {
      if (skip < skips_end() && *skip == begin + t) last_skip = t, ++skip;
      Row& row = rows_[t];
      const Index since = t - last_skip;
      row.step = since ? row.value - rows_[t - 1].value : none;
      row.level5 = level.add(row.value).mean(4);
      row.level20 = level.twenty().mean(12);
      rough.add(abs(row.step));
      row.rough = rough.twenty().mean(14);
      row.jump = since >= 25 ? row.level5 - rows_[t - 5].level20 : none;
      row.shape = none;
      if (periodic) {
        shape.add(2 * period <= static_cast<double>(since) ? off_cycle(t) : none);
        row.shape = shape.twenty().mean(14);
      }
      // A run goes on over a few missing rows.
      const Vec raw = row.run;
      missing = raw == raw ? Vec{} : missing + 1;
      run = raw == previous || raw != raw ? run + 1 : splat(1);
      previous = raw == raw ? raw : missing > 3 ? none : previous;
      row.run = raw == raw ? min(run, splat(series_.longest_run)) : none;
    }
  }

  // The long statistics. Limits, where given, keep a short and large change from lingering.
  void summarise(const BlockLimits* level = nullptr, const BlockLimits* rough = nullptr) {
    for (Index b = 0; b < blocks(); ++b) {
      Block& block = blocks_[b];
      const Index start = start_of(b), stop = std::min(start_of(b + 1), size_);
      const bool whole = stop - start == kChartBlock;
      const Vec mean = whole ? rows_[stop - 1].level20 : splat(kNone);
      const Vec roughness = whole ? rows_[stop - 1].rough : splat(kNone);
      Vec squares{};
      for (Index t = start; t < stop; ++t) {
        const Vec apart = Total::of(rows_[t].value - mean).sum;
        squares += apart * apart;
      }
      block.mean = mean, block.variance = squares / kChartBlock;
      block.far = level && rough ? level->far(mean) | rough->far(roughness) : Mask{};
      pyramid(b, &Block::level, mean, level, kLevel80);
      pyramid(b, &Block::rough, roughness, rough, kRough80);
      Vec& jump = slow(block, kJump20) = splat(kNone);
      Vec& spread = slow(block, kSpread80) = splat(kNone);
      if (b < 4) continue;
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
    // A departure of the level is over once the latest rows no longer show it.
    for (Index t = 0; level && t < size_; ++t) {
      Row& row = rows_[t];
      const Vec whole = row.level20 - level->mean, latest = 2 * (row.level5 - level->mean);
      const Mask over = level->far(level->mean + 2 * whole) & (latest / whole < 1);
      row.level20 = over ? level->mean + (latest / whole > 0 ? latest : Vec{}) : row.level20;
    }
  }

  // Over the rows [start, stop), and the last block that has ended by then.
  void extremes(Index start, Index stop, Extremes& out) const {
    out.clear();
    for (Index t = start; t < stop; ++t) {
      for (int s = 0; s < kRowStatistics; ++s) out.add(s, at(t, s));
    }
    const Index ended = block_of(stop) - 1;
    for (int s = kRowStatistics; s < kStatistics && ended >= 0; ++s) {
      out.add(s, blocks_[ended].slow[s - kRowStatistics]);
    }
  }

  Vec at(Index t, int statistic) const {
    const Row& row = rows_[t];
    switch (statistic) {
      case kLevel1:
        return row.value;
      case kLevel5:
        return row.level5;
      case kLevel20:
        return row.level20;
      case kJump1:
        return row.step;
      case kJump5:
        return row.jump;
      case kRough20:
        return row.rough;
      case kShape20:
        return row.shape;
      case kRun:
        return row.run;
      default:
        const Index ended = block_of(t + 1) - 1;
        if (ended < 0 || statistic < kRowStatistics) return splat(kNone);
        return blocks_[ended].slow[statistic - kRowStatistics];
    }
  }

  Index lanes() const { return lanes_; }
  Index size() const { return size_; }
  Index blocks() const { return (phase_ + size_ + kChartBlock - 1) / kChartBlock; }
  Index block_of(Index t) const { return (phase_ + t) / kChartBlock; }
  Index start_of(Index b) const { return std::max<Index>(b * kChartBlock - phase_, 0); }

 private:
  static constexpr Index kLead = 5;
  // Far beyond any limit, and small enough to square and sum.
  static constexpr double kLargest = 1e100;

  struct Row {
    Vec value, level5, level20, step, jump, rough, shape, run;
  };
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

  static Vec& slow(Block& block, int statistic) { return block.slow[statistic - kRowStatistics]; }
  const Index* skips_end() const { return series_.skips.data + series_.skips.size; }

  // Leaves the raw value in `run`.
  void gather() {
    // Term by term across the lanes. A lane with fewer terms repeats its first, with no weight.
    const Index most = series_.columns.columns;
    const auto column = scratch<Index>(most * kLanes);
    const auto weight = scratch<Vec>(most), centre = scratch<Vec>(most);
    Index terms = 1, own[kLanes];
    Vec unused{}, uncounted{};
    for (Index l = 0; l < kLanes; ++l) {
      const Index s = first_ + std::min(l, lanes_ - 1);
      bool used = true;
      for (Index i = 0; i < most; ++i) {
        used = used && series_.weights.row(s)[i] != 0;
        column[i * kLanes + l] = series_.columns.row(s)[used ? i : 0];
        weight[i][l] = used ? series_.weights.row(s)[i] : 0;
        centre[i][l] = series_.centre[column[i * kLanes + l]];
        if (used) terms = std::max(terms, i + 1);
      }
      own[l] = std::max<Index>(series_.raw_column[s], 0);
      unused[l] = l < lanes_ ? 0 : kNone;
      uncounted[l] = series_.raw_column[s] < 0 ? kNone : unused[l];
    }
    const auto lanes = std::make_index_sequence<kLanes>();
    for (Index t = 0; t < size_; ++t) {
      Vec sum{}, absent = unused;
      for (Index i = 0; i < terms; ++i) {
        const Vec x = picked(series_.inputs.row(begin_ + t), &column[i * kLanes], lanes);
        absent += x - x;
        sum += min(max(weight[i] * (x - centre[i]), splat(-kLargest)), splat(kLargest));
      }
      const Vec raw = picked(series_.raw.row(begin_ + t), own, lanes);
      rows_[t].value = sum + absent, rows_[t].run = raw + (raw - raw) + uncounted;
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
        once[l] = rows_[t - period].value[l], twice[l] = rows_[t - 2 * period].value[l];
      }
    }
    return min(abs(rows_[t].value - once), abs(rows_[t].value - twice)) + (once - once);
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
  std::unique_ptr<Row[]> store_;
  Row* rows_;
  std::unique_ptr<Block[]> blocks_;
  Index begin_ = 0, size_ = 0, phase_ = 0;
};

}  // namespace incipient::INCIPIENT_ISA
