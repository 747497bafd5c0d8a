// What a departure looks like, and when it began.
#pragma once

#include "charts/statistics.hpp"

namespace incipient::INCIPIENT_ISA {

constexpr Index kSpans[kStatistics] = {1,  5,   20,   1,  5,   20,   20, 1,
                                       80, 320, 1280, 80, 320, 1280, 40, 80};

// No diagnosis looks further back than this from the start of its window.
constexpr Index kDiagnosisRows = 2 * kSpans[kLevel1280] + 1;

constexpr bool is_level(int s) { return s <= kLevel20 || (s >= kLevel80 && s <= kLevel1280); }
constexpr bool is_jump(int s) { return s == kJump1 || s == kJump5 || s == kJump20; }
constexpr bool is_spread(int s) {
  return s == kRough20 || (s >= kRough80 && s <= kRough1280) || s == kSpread80;
}

// One series of the vector, in the window [start, stop).
struct Diagnosis {
  const Statistics& statistics;
  int lane;
  Index start, stop;

  double at(Index t, int statistic) const { return statistics.at(t, statistic)[lane]; }

  // The likeliest row since which a statistic has stood apart from `base`, and by how much.
  // It is sampled every `stride` rows.
  std::pair<Index, double> change(int statistic, Index last, Index reach, Index stride,
                                  double base) const {
    double sum = 0, count = 0, best = -1, mean = 0;
    Index onset = last;
    for (Index t = last; t > last - reach && t >= stride - 1; t -= stride) {
      const double x = at(t, statistic) - base;
      if (x != x) continue;
      sum += x, ++count;
      if (sum * sum / count > best) best = sum * sum / count, mean = sum / count, onset = t;
    }
    return {std::max<Index>(onset - stride + 1, 0), mean};
  }

  // Whether a few of the latest steps dwarf the others; if so the row after the first of them, and
  // whether the series has come back since.
  struct Edges {
    bool sharp, returned;
    Index first;
  };
  Edges edges() const {
    const Index from = std::max<Index>(std::min(start, stop - 25), 0);
    double largest = 0, net = 0, sharp = 0, all = 0;
    for (Index t = from; t < stop; ++t) largest = std::fmax(largest, std::abs(at(t, kJump1)));
    Index first = stop, last = from, count = 0;
    for (Index t = from; t < stop; ++t) {
      const double step = at(t, kJump1);
      if (step != step) continue;
      all += step * step;
      if (std::abs(step) > 0.5 * largest) {
        first = std::min(first, t), last = t, net += step, sharp += step * step, ++count;
      }
    }
    const bool brief = last - first <= 3 || count == 4;
    return {count > 0 && count <= 4 && sharp > 0.55 * all, brief && std::abs(net) < 0.5 * largest,
            first};
  }

  // `centre` is the level that the series is compared with, and `calm` its usual roughness.
  void describe(Departure& out, int side, double centre, double calm, bool noisy) const {
    const int statistic = static_cast<int>(out.statistic);
    const double sign = side ? 1 : -1;
    Index peak = stop - 1;
    for (Index t = stop - 1; t >= start && statistic < kRowStatistics; --t) {
      if (at(t, statistic) == out.value) peak = t;
    }
    const double before = at(std::max<Index>(peak - 2 * kSpans[statistic], 0), kLevel5);
    if (!is_level(statistic) && before == before) centre = before;
    const Index span = kSpans[statistic], stride = span > kChartBlock * 2 ? kChartBlock : 1;
    auto [onset, deviation] =
        change(stride > 1 ? kLevel20 : kLevel1, peak, std::max<Index>(span, 40), stride, centre);
    const Edges edge = edges();
    const double rough = at(stop - 1, kRough20), off = std::abs(at(stop - 1, kLevel20) - centre);
    Pattern pattern = kShifted;
    if (statistic == kRun) {
      pattern = kStuck, onset = peak + 1 - static_cast<Index>(out.value);
    } else if (is_spread(statistic) && !side) {
      pattern = kQuiet, onset = stop - span;
    } else if (edge.sharp && span <= 2 * kChartBlock) {
      // A spike to the other side does not explain a level.
      const double height = at(edge.first, kJump1);
      if (edge.returned && (is_level(statistic) ? sign * height : std::abs(height)) > 0.7 * off) {
        pattern = kSpike, onset = peak = edge.first, deviation = height;
      } else if (!is_level(statistic)) {
        onset = peak = edge.first, deviation = height;
      }
    } else if (statistic == kShape20) {
      pattern = kMisshapen, onset = stop - span;
    } else if (is_spread(statistic) ? !(off > rough) || statistic != kRough20
                                    : noisy && span <= 5 && off < rough) {
      pattern = statistic == kSpread80 && !noisy ? kShifted : kNoisy;
      onset = change(kRough20, stop - 1, std::max<Index>(span, 40), stride, calm).first;
      if (stride == 1) onset = std::max<Index>(onset - 5, 0);
    } else if (is_level(statistic) && deviation * sign <= 0) {
      deviation = out.value - centre;
    }
    out.pattern = pattern, out.onset = onset, out.peak = peak, out.deviation = deviation;
    const double latest = at(stop - 1, kLevel5);
    out.level = latest == latest ? latest : at(stop - 1, kLevel1);
  }
};

}  // namespace incipient::INCIPIENT_ISA
