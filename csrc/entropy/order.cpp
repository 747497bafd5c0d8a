#include "entropy/order.hpp"

#include <algorithm>
#include <limits>
#include <tuple>
#include <utility>
#include <vector>

namespace incipient::INCIPIENT_ISA {
namespace {

constexpr Index kFewValues = 24;
// Values spread over hundreds of decades would shed only a few at each round.
constexpr int kMostRounds = 4;

void sort_by_insertion(double* values, Position* positions, Index n) {
  for (Index i = 1; i < n; ++i) {
    const double value = values[i];
    const Position position = positions[i];
    Index j = i;
    for (; j > 0 && values[j - 1] > value; --j) {
      values[j] = values[j - 1];
      positions[j] = positions[j - 1];
    }
    values[j] = value;
    positions[j] = position;
  }
}

void sort_by_comparison(double* values, Position* positions, Index n) {
  std::vector<std::pair<double, Position>> pairs(n);
  for (Index i = 0; i < n; ++i) pairs[i] = {values[i], positions[i]};
  std::sort(pairs.begin(), pairs.end());
  for (Index i = 0; i < n; ++i) std::tie(values[i], positions[i]) = pairs[i];
}

void sort_in_place(double* values, Position* positions, Index n, int round);

// Two radix passes order the values by their cell in a fine grid over their range. The few that
// share a cell are sorted afterwards. `from` is null for positions 0, 1, ...
void sort_by_cell(const double* x, const Position* from, Index n, double* values,
                  Position* positions, int round) {
  const auto [least, most] = extremes({x, n});
  const int digit = std::clamp((64 - __builtin_clzll(n) + 7) / 2, 4, 12);
  const Position radix = Position{1} << digit;
  const double stretch = (radix * radix - 1.0) / (most - least);
  if (!(stretch < std::numeric_limits<double>::infinity()) || round == kMostRounds) {
    std::copy(x, x + n, values);
    for (Index i = 0; i < n; ++i) positions[i] = from ? from[i] : i;
    if (least < most) sort_by_comparison(values, positions, n);
    return;
  }

  const auto cells = scratch<Position>(n);
  const auto halfway = scratch<Word>(n);
  std::vector<Position> starts(2 * radix);
  Position *low = starts.data(), *high = low + radix;
  for (Index i = 0; i < n; ++i) cells[i] = static_cast<std::int32_t>((x[i] - least) * stretch);
  for (Index i = 0; i < n; ++i) {
    const Position cell = cells[i];
    ++low[cell & (radix - 1)];
    ++high[cell >> digit];
  }
  for (Position d = 0, lows = 0, highs = 0; d < radix; ++d) {
    lows += std::exchange(low[d], lows);
    highs += std::exchange(high[d], highs);
  }
  for (Index i = 0; i < n; ++i) {
    const Position cell = cells[i];
    halfway[low[cell & (radix - 1)]++] = Word{cell} << 32 | i;
  }
  for (Index i = 0; i < n; ++i) {
    const Word entry = halfway[i];
    positions[high[entry >> (32 + digit)]++] = static_cast<Position>(entry);
  }
  for (Index i = 0; i < n; ++i) values[i] = x[positions[i]];
  if (from) {
    for (Index i = 0; i < n; ++i) positions[i] = from[positions[i]];
  }

  const auto cell_at = [&, least = least](Index i) {
    return static_cast<std::int32_t>((values[i] - least) * stretch);
  };
  for (Index i = 1; i < n; ++i) {
    if (values[i - 1] <= values[i]) continue;
    const auto cell = cell_at(i);
    Index begin = i - 1, end = i + 1;
    while (begin > 0 && cell_at(begin - 1) == cell) --begin;
    while (end < n && cell_at(end) == cell) ++end;
    sort_in_place(values + begin, positions + begin, end - begin, round + 1);
    i = end;
  }
}

void sort_in_place(double* values, Position* positions, Index n, int round) {
  if (n <= kFewValues) return sort_by_insertion(values, positions, n);
  const std::vector<double> x(values, values + n);
  const std::vector<Position> from(positions, positions + n);
  sort_by_cell(x.data(), from.data(), n, values, positions, round);
}

}  // namespace

Extremes extremes(Span<const double> x) {
  Extremes found{x[0], x[0]};
  Vec least = splat(x[0]), most = least;
  Index i = 0;
  for (; i + 2 * kLanes <= x.size; i += 2 * kLanes) {
    const Vec a = load(&x[i]), b = load(&x[i + kLanes]);
    least = min(min(a, b), least);
    most = max(max(a, b), most);
  }
  for (int lane = 0; lane < kLanes; ++lane) {
    found = {std::min(found.least, least[lane]), std::max(found.most, most[lane])};
  }
  for (; i < x.size; ++i) found = {std::min(found.least, x[i]), std::max(found.most, x[i])};
  return found;
}

Order::Order(Span<const double> x)
    : size(x.size), values(scratch<double>(size + kLanes)), positions(scratch<Position>(size)) {
  sort_by_cell(x.data, nullptr, size, values.get(), positions.get(), 0);
  store(&values[size], splat(std::numeric_limits<double>::quiet_NaN()));
}

}  // namespace incipient::INCIPIENT_ISA
