// Causal cleaning and alignment of telemetry, each channel by itself.
#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

enum class WildRule : Index { none, isolated, range };
enum class Difference : Index { none, of_samples, of_held_values };

// What to do to one channel. Lengths are in rows, and zero turns a step off.
struct Recipe {
  WildRule wild;
  Index wild_reach;  // samples further apart than this are not compared
  Index fill;
  Index fill_history;  // rows that the line is fitted to; with 1 the last value is repeated
  Index detrend;
  Difference difference;
  Index difference_reach;
  Index hold_rows;
  Index hold_time;  // nanoseconds
  Index lookback;   // of all these steps together
  double centre;    // a typical value
  double wild_limit;
};

struct Timeline {
  const Index* time;  // nanoseconds, or null
  Index max_gap;
  Index origin;  // the first row's position in the whole series
  Index fresh;   // the first row to be counted
};

struct Touched {
  Index held, wild, filled, detrended, differenced;
};

// Writes the prepared values, with NaN for each missing one, to `out`, which has their shape.
INCIPIENT_KERNEL(Touched prepare(Matrix values, const Recipe* recipes, Timeline timeline,
                                 double* out, int threads))

}  // namespace incipient
