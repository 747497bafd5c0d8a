// The steps of preparation. Each rewrites a run in place and returns how many values it touched.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "preparation/prepare.hpp"

namespace incipient::INCIPIENT_ISA {

constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

// Consecutive rows of one channel with no long gap among them. NaN is the only missing value.
struct Run {
  double* x;
  const Index* time;  // or null
  Index size;
  Index origin;
  Index counted_from;
};

inline bool present(double x) { return x == x; }
inline double or_missing(double x) { return std::isfinite(x) ? x : kMissing; }

// Unsigned, so that no pair of stamps overflows.
inline bool within(Index earlier, Index later, Index limit) {
  using Ticks = std::uint64_t;
  return static_cast<Ticks>(later) - static_cast<Ticks>(earlier) <= static_cast<Ticks>(limit);
}

inline double median_of_five(const double* v) {
  const double low = std::max(std::min(v[0], v[1]), std::min(v[2], v[3]));
  const double high = std::min(std::max(v[0], v[1]), std::max(v[2], v[3]));
  return std::max(std::min(low, high), std::min(std::max(low, high), v[4]));
}

// A sample jumps if it is far from the median of the five before it. It is wild unless two of the
// eight before it jumped as well, so a step, a ramp or a burst of noise loses only its onset.
inline Index drop_isolated(Run run, Index reach, double limit) {
  double recent[5] = {};
  Index touched = 0, seen = 0, last = 0;
  unsigned jumps = 0;
  for (Index i = 0; i < run.size; ++i) {
    const double x = run.x[i];
    if (!present(x)) continue;
    if (i - last > reach) seen = jumps = 0;
    const bool jumped = seen >= 5 && std::abs(x - median_of_five(recent)) > limit;
    if (jumped && (jumps & (jumps - 1)) == 0) {
      run.x[i] = kMissing;
      touched += i >= run.counted_from;
    }
    jumps = (jumps << 1 | jumped) & 0xff;
    for (int k = 0; k < 4; ++k) recent[k] = recent[k + 1];
    recent[4] = x;
    ++seen;
    last = i;
  }
  return touched;
}

inline Index drop_out_of_range(Run run, double centre, double limit) {
  Index touched = 0;
  for (Index i = 0; i < run.size; ++i) {
    const bool wild = std::abs(run.x[i] - centre) > limit;
    run.x[i] = wild ? kMissing : run.x[i];
    touched += wild & (i >= run.counted_from);
  }
  return touched;
}

// The sums behind a least-squares line through points (u, y).
struct Line {
  double n = 0, u = 0, uu = 0, y = 0, uy = 0;

  void add(double at, double value) {
    n += 1, u += at, uu += at * at, y += value, uy += at * value;
  }
  Line operator+(const Line& o) const { return {n + o.n, u + o.u, uu + o.uu, y + o.y, uy + o.uy}; }
  double operator()(double at) const {
    const double slope = (n * uy - u * y) / (n * uu - u * u);
    return (y + slope * (n * at - u)) / n;
  }
};

// A line through two points fits their noise exactly.
constexpr double kFewestForLine = 3;

// Works from the end, so that every line is fitted to measured values and none to filled ones.
inline Index fill_holes(Run run, Index longest, Index history) {
  Index touched = 0, next = run.size;
  for (Index last = run.size - 1; last >= 0; --last) {
    const double base = run.x[last];
    if (!present(base)) continue;
    const Index stop = std::min(next, last + 1 + longest);
    next = last;
    if (stop == last + 1) continue;
    Line line;
    for (Index j = std::max<Index>(0, last + 1 - history); j <= last; ++j) {
      if (present(run.x[j])) line.add(j - last, run.x[j] - base);
    }
    for (Index i = last + 1; i < stop; ++i) {
      run.x[i] = line.n < kFewestForLine ? base : or_missing(base + line(i - last));
      touched += i >= run.counted_from && present(run.x[i]);
    }
  }
  return touched;
}

// Subtracts the line through the last `span` rows. The series is cut into blocks of `span` rows at
// absolute positions, and a window is the tail of one block plus the head of the next. Nothing is
// ever subtracted from a sum, so a value leaves no trace once it has left the window.
inline Index remove_drift(Run run, Index span, double centre) {
  const std::vector<double> raw(run.x, run.x + run.size);
  std::vector<Line> tails(std::min(span, run.size) + 1);  // by length
  Index touched = 0, oldest = 0;
  for (Index block = -(run.origin % span); block < run.size; block += span) {
    const Index longest_tail = std::clamp<Index>(block, 0, span - 1);
    for (Index k = 1; k <= longest_tail; ++k) {
      tails[k] = tails[k - 1];
      if (present(raw[block - k])) tails[k].add(-k, raw[block - k] - centre);
    }
    Line head;
    for (Index i = std::max<Index>(block, 0); i < std::min(block + span, run.size); ++i) {
      if (!present(raw[i])) continue;
      const double at = i - block, y = raw[i] - centre;
      head.add(at, y);
      while (oldest <= i - span || !present(raw[oldest])) ++oldest;
      const Line line = tails[std::min(longest_tail, span - 1 - (i - block))] + head;
      // A line through a short stretch would follow the signal, not the drift.
      const bool settled = line.n >= kFewestForLine && i - oldest >= span / 2;
      run.x[i] = settled ? or_missing(y - line(at)) : kMissing;
      touched += i >= run.counted_from;
    }
  }
  return touched;
}

inline Index take_differences(Run run, Index reach) {
  Index touched = 0, last = 0;
  double before = kMissing;
  for (Index i = 0; i < run.size; ++i) {
    const double x = run.x[i];
    if (!present(x)) continue;
    run.x[i] = i - last <= reach ? or_missing(x - before) : kMissing;
    touched += i >= run.counted_from;
    before = x;
    last = i;
  }
  return touched;
}

inline Index hold(Run run, Index rows, Index time) {
  Index touched = 0, last = -rows - 1;
  for (Index i = 0; i < run.size; ++i) {
    if (present(run.x[i])) {
      last = i;
    } else if (i - last <= rows && (!run.time || within(run.time[last], run.time[i], time))) {
      run.x[i] = run.x[last];
      touched += i >= run.counted_from;
    }
  }
  return touched;
}

}  // namespace incipient::INCIPIENT_ISA
