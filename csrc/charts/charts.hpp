// Control charts: statistics of single series over several spans, and their limits.
#pragma once

#include <vector>

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// The number is a span in rows. A jump is the level less the level just before, roughness is the
// mean absolute step from row to row, shape is the mean distance from the nearer of the last two
// periods, and a run is the number of rows for which the raw value has not changed. Those up to
// kRun have a value at every row, and the others at the end of every block.
enum Statistic {
  kLevel1,
  kLevel5,
  kLevel20,
  kJump1,
  kJump5,
  kRough20,
  kShape20,
  kRun,
  kLevel80,
  kLevel320,
  kLevel1280,
  kRough80,
  kRough320,
  kRough1280,
  kJump20,
  kSpread80,
  kStatistics
};

constexpr Index kChartBlock = 20;    // rows; blocks begin at its multiples in the whole series
constexpr Index kRecentBlocks = 50;  // in each half of the recent past
constexpr Index kRecentRun = 600;    // longer runs are alike to the recent past

// Series s is the sum over i of weights[s][i] (inputs[columns[s][i]] - centre[columns[s][i]]).
struct ChartSeries {
  Matrix inputs;
  const double* centre;
  Table<const Index> columns;
  Matrix weights;
  const Index* period;  // in rows, or 0
  Matrix raw;
  const Index* raw_column;   // whose runs are counted, or -1
  Span<const Index> breaks;  // rows at which every statistic starts afresh
  Span<const Index> skips;   // rows that came too late to be compared with the row before
  Index origin;
  Index longest_run;  // runs are counted no further
};

// Each table is (2 sides, kStatistics, series). The low side comes first and is negated, so that
// higher is stranger on both. NaN turns a test off.
struct ChartLimits {
  const double* mean;     // of the statistic in the history
  const double* usual;    // what a good part of the history's stretches reach
  const double* extreme;  // what the whole history reaches
  const double* margin;   // beyond that, before it is abnormal
  const double* scale;    // of the tail; negated, or NaN, where the history is not stationary
  const double* floor;    // too little to matter, against the recent past
  double release;         // the share of the margin beyond which a departure goes on
  double recent;          // widths of the recent range by which a change is news
  double creep;           // and by which one is, if it is also beyond the history's limit
  double joint;           // widths of the usual range by which one is, if others move with it
};

enum Pattern { kShifted, kSpike, kNoisy, kQuiet, kStuck, kMisshapen };

// A series outside a limit in one window. Each size is 1 at its limit.
struct Departure {
  double window, series, statistic, pattern;
  double size;       // against the history
  double news;       // the same, but less where the recent past has crept nearly as far
  double step;       // against the recent past alone
  double joint;      // against the usual range and the recent past
  double value;      // of the statistic
  double usual;      // and the value that it is compared with
  double onset;      // row
  double peak;       // the row that shows it best
  double deviation;  // of the level since the onset from what it was
  double level;      // over the last rows
};
constexpr Index kDepartureFields = sizeof(Departure) / sizeof(double);

constexpr Index chart_blocks(Index origin, Index rows) {
  return (origin % kChartBlock + rows + kChartBlock - 1) / kChartBlock;
}

// out is (3, kStatistics, series, blocks): minus the lowest, the highest, and the last value of
// each statistic in each block, or NaN.
INCIPIENT_KERNEL(void chart_extremes(const ChartSeries& series, double* out, int threads))

// Judges the rows of each window, none of which spans a break. `tail` gets the highest tail
// evidence of any series. Departures are in order of series and window.
INCIPIENT_KERNEL(std::vector<Departure> chart_departures(const ChartSeries& series,
                                                         const ChartLimits& limits, Windows windows,
                                                         double* tail, int threads))

}  // namespace incipient
