#include <limits>
#include <vector>

#include "moments/moments.hpp"
#include "moments/sweep.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// One channel in each lane. Sums are about the first value seen, so offsets cost no accuracy.
struct Sums {
  Vec count{}, centre{}, sum{}, squares{}, lowest = splat(kInfinity), highest = splat(-kInfinity);

  void add(Vec x) {
    const Mask present = abs(x) < kInfinity;
    centre = count == 0 ? x : centre;
    const Vec d = present ? x - centre : Vec{};
    count = present ? count + 1 : count;
    sum += d;
    squares += d * d;
    lowest = min(present ? x : lowest, lowest);
    highest = max(present ? x : highest, highest);
  }
};

void write(const Sums& a, const Sums& b, ChannelMoments out, Index at, Index lanes) {
  const Vec one = splat(1), count = a.count + b.count, missing = splat(kNaN);
  const Vec shift_a = a.sum / max(a.count, one), shift_b = b.sum / max(b.count, one);
  const Vec centre_a = a.count > 0 ? a.centre : b.centre;
  const Vec centre_b = b.count > 0 ? b.centre : a.centre;
  const Vec apart = (centre_b - centre_a) + (shift_b - shift_a), weight_b = b.count / count;
  const Vec scatter = (a.squares - a.sum * shift_a) + (b.squares - b.sum * shift_b) +
                      apart * apart * a.count * weight_b;
  store_first(out.count + at, count, lanes);
  store_first(out.mean + at, centre_a + (shift_a + apart * weight_b), lanes);
  store_first(out.variance + at, count > 1 ? max(Vec{}, scatter) / (count - 1) : missing, lanes);
  store_first(out.lowest + at, count > 0 ? min(a.lowest, b.lowest) : missing, lanes);
  store_first(out.highest + at, count > 0 ? max(a.highest, b.highest) : missing, lanes);
}

}  // namespace

void channel_moments(Matrix rows, Windows windows, ChannelMoments out, int threads) {
  parallel_for(windows.size, grain_of(windows, rows.columns), threads, [&](Index a, Index b) {
    std::vector<Sums> backward(group_size(b - a, sizeof(Sums)));
    for_each_group(windows, a, b, backward.size(), [&](Index first, Index last, Index pivot) {
      const Index ahead =
          (windows.stop[first] - windows.start[first]) * rows.columns * sizeof(double);
      for (Index column = 0; column < rows.columns; column += kLanes) {
        const Index lanes = std::min<Index>(kLanes, rows.columns - column);
        const auto cells = [&](Index row) {
          const double* x = rows.row(row) + column;
          prefetch(x, ahead);
          return load_first(x, lanes);
        };
        Sums sums;
        for (Index i = last - 1, row = pivot; i >= first; --i) {
          while (row > windows.start[i]) sums.add(cells(--row));
          backward[i - first] = sums;
        }
        sums = Sums();
        for (Index i = first, row = pivot; i < last; ++i) {
          while (row < windows.stop[i]) sums.add(cells(row++));
          write(backward[i - first], sums, out, i * rows.columns + column, lanes);
        }
      }
    });
  });
}

}  // namespace incipient::INCIPIENT_ISA
