#include "preparation/prepare.hpp"

#include "preparation/steps.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// A tile is one cache line wide, and short enough to stay in cache while its columns take turns.
constexpr Index kTileColumns = 8;
constexpr Index kTileRows = 4096;

void follow(const Recipe& r, Run run, Touched& touched) {
  if (r.wild == WildRule::isolated) touched.wild += drop_isolated(run, r.wild_reach, r.wild_limit);
  if (r.wild == WildRule::range) touched.wild += drop_out_of_range(run, r.centre, r.wild_limit);
  if (r.fill) touched.filled += fill_holes(run, r.fill, r.fill_history);
  if (r.detrend) touched.detrended += remove_drift(run, r.detrend, r.centre);
  if (r.difference == Difference::of_samples) {
    touched.differenced += take_differences(run, r.difference_reach);
  }
  if (r.hold_rows) touched.held += hold(run, r.hold_rows, r.hold_time);
  if (r.difference == Difference::of_held_values) touched.differenced += take_differences(run, 1);
}

// The first row after each long gap, and then the number of rows.
std::vector<Index> run_stops(Timeline timeline, Index rows) {
  std::vector<Index> stops;
  for (Index i = 1; timeline.time && i < rows; ++i) {
    if (!within(timeline.time[i - 1], timeline.time[i], timeline.max_gap)) stops.push_back(i);
  }
  stops.push_back(rows);
  return stops;
}

}  // namespace

Touched prepare(Matrix values, const Recipe* recipes, Timeline timeline, double* out, int threads) {
  const Index width = values.columns;
  const auto stops = run_stops(timeline, values.rows);
  // Each tile works through its lookback again, which this keeps to a small share.
  Index height = kTileRows;
  for (Index c = 0; c < width; ++c) height = std::max(height, 4 * recipes[c].lookback);
  const Index across = (width + kTileColumns - 1) / kTileColumns;
  const Index tiles = across * ((values.rows + height - 1) / height);
  std::vector<Touched> counts(tiles);

  parallel_for(tiles, 1, threads, [&](Index tile, Index) {
    const Index top = tile / across * height, bottom = std::min(top + height, values.rows);
    const Index left = tile % across * kTileColumns;
    std::vector<double> column;
    Touched touched{};
    for (Index c = left; c < std::min(left + kTileColumns, width); ++c) {
      const Index first = std::max<Index>(0, top - recipes[c].lookback);
      column.resize(bottom - first);
      for (Index i = first; i < bottom; ++i) column[i - first] = or_missing(values.row(i)[c]);
      auto stop = std::upper_bound(stops.begin(), stops.end(), first);
      for (Index start = first; start < bottom; start = *stop++) {
        const Run run{column.data() + (start - first),
                      timeline.time ? timeline.time + start : nullptr,
                      std::min(*stop, bottom) - start, timeline.origin + start,
                      std::max(top, timeline.fresh) - start};
        follow(recipes[c], run, touched);
      }
      for (Index i = top; i < bottom; ++i) out[i * width + c] = column[i - first];
    }
    counts[tile] = touched;
  });

  Touched total{};
  for (const Touched& part : counts) {
    total.held += part.held;
    total.wild += part.wild;
    total.filled += part.filled;
    total.detrended += part.detrended;
    total.differenced += part.differenced;
  }
  return total;
}

}  // namespace incipient::INCIPIENT_ISA
