// Once a series is sorted, the samples that match a given one are a range of ranks, and counting
// needs no more arithmetic on the values.
#include <algorithm>
#include <atomic>
#include <utility>
#include <vector>

#include "entropy/matches.hpp"
#include "entropy/order.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Templates whose partial matches with one block are held at a time: they stay in the L2 cache.
constexpr Index kHeldTemplates = 8192;
// A shorter series is done before a second thread has started.
constexpr Index kThreadedSeries = 8192;

struct Range {
  Position begin, end;
};

// For each rank, the ranks that match it.
std::unique_ptr<Range[]> matching_ranks(const Order& order, double r) {
  const Index n = order.size;
  const double* sorted = order.values.get();
  auto ranges = scratch<Range>(n + kLanes);
  for (Index first = 0, next = 0; first < n; first += kLanes) {
    const Vec own = load(sorted + first);
    const double largest = sorted[std::min(first + kLanes, n) - 1];
    Mask end = Mask{} + next;
    for (; sorted[next] - largest <= r; ++next) end -= sorted[next] - own <= r;
    for (int i = 0; i < kLanes; ++i) ranges[first + i] = {0, static_cast<Position>(end[i])};
  }
  // Matching is symmetric, so a range begins after all the ranks whose own ranges end before it.
  for (Index i = 0; i < n; ++i) ranges[ranges[i].end].begin = i + 1;
  for (Index i = 1; i < n; ++i) ranges[i].begin = std::max(ranges[i].begin, ranges[i - 1].begin);
  return ranges;
}

// Samples that match the same ranks are alike: one level. A quantised or nearly constant series
// has so few levels that its templates can be tallied on a grid, in linear time.
class Levels {
 public:
  Levels(const Order& order, const Range* ranges, Index m) {
    const Index n = order.size;
    std::vector<Position> firsts;
    for (Index i = 0; i < n; ++i) {
      if (i && ranges[i].begin == ranges[i - 1].begin && ranges[i].end == ranges[i - 1].end) {
        continue;
      }
      firsts.push_back(i);
      if (std::pow(firsts.size(), m + 1.0) > 4.0 * n) return;
    }
    const auto level_at = [&](Position rank) -> Position {
      return std::lower_bound(firsts.begin(), firsts.end(), rank) - firsts.begin();
    };
    for (const Position i : firsts) {
      matching_.push_back({level_at(ranges[i].begin), level_at(ranges[i].end)});
    }
    series_.resize(n);
    firsts.push_back(n);
    for (Position level = 0, i = 0; i < n; ++level) {
      for (; i < firsts[level + 1]; ++i) series_[order.positions[i]] = level;
    }
  }

  bool few() const { return !series_.empty(); }

  Index count(Index templates, Index length) const {
    const Index levels = matching_.size();
    if (levels == 1) return templates * (templates - 1) / 2;
    Index cells = 1;
    for (Index k = 0; k < length; ++k) cells *= levels;
    std::vector<Position> tally(cells), running(levels + 1);
    for (Index i = 0; i < templates; ++i) {
      Index cell = 0;
      for (Index k = 0; k < length; ++k) cell = cell * levels + series_[i + k];
      ++tally[cell];
    }
    // Summing over the matching levels along each axis in turn gives every cell its neighbours.
    std::vector<Position> near = tally;
    for (Index stride = 1; stride < cells; stride *= levels) {
      for (Index slab = 0; slab < cells; slab += stride * levels) {
        for (Position *line = &near[slab], *end = line + stride; line < end; ++line) {
          for (Index l = 0; l < levels; ++l) running[l + 1] = running[l] + line[l * stride];
          for (Index l = 0; l < levels; ++l) {
            line[l * stride] = running[matching_[l].end] - running[matching_[l].begin];
          }
        }
      }
    }
    Index ordered_pairs = 0;
    for (Index cell = 0; cell < cells; ++cell) ordered_pairs += Index{tally[cell]} * near[cell];
    return (ordered_pairs - templates) / 2;
  }

 private:
  std::vector<Range> matching_;
  std::vector<Position> series_;
};

// The series by rank and by position.
struct Ranked {
  Index size, m;
  const Position* position_of;
  const Range* range_by_rank;
  const Position* rank_at;
  const Range* range_at;
};

// The first `count` bits, for any count.
Bits first_bits(Index count) {
  const Mask left = count - 64 * lane_numbers();
  return (((Word{1} << Bits(left & 63)) - 1) & Bits(left > 0)) | Bits(left > 63);
}

// A block is kBits templates that are neighbours by their first sample, one to a bit. For their
// k-th samples it tabulates the set that lies below each rank, so that the members within a range
// of ranks are the difference of two entries: one vector operation compares kBits pairs.
class Block {
 public:
  explicit Block(const Ranked& series)
      : series_(series),
        words_(series.size / 64 + 1),
        present_(scratch<Word>(words_)),
        before_(scratch<std::uint16_t>(words_)),
        below_(scratch<Bits>(kBits + 1)),
        alive_(scratch<Bits>(std::min(series.size, kHeldTemplates))),
        starts_(scratch<Position>(std::min(series.size, kHeldTemplates))) {}

  // Matches between the block that begins at this rank and every template of lower rank.
  Matches count(Index first, const Checkpoint& checkpoint) {
    const Index m = series_.m, last = std::min(first + kBits, series_.size);
    Bits members{};
    size_ = 0;
    for (Index i = first; i < last; ++i) {
      if (series_.position_of[i] >= series_.size - m) continue;
      members[(i - first) / 64] |= Word{1} << (i - first) % 64;
      members_[size_++] = {series_.position_of[i], static_cast<Position>(i - first)};
    }
    Matches found;
    for (Index from = series_.range_by_rank[first].begin; from < last; from += kHeldTemplates) {
      Index held = hold(from, std::min(from + kHeldTemplates, last), first, members);
      for (Index k = 1; k <= m && held; ++k) {
        if (k == 1 && m == 1) found.shorter += count_held(held);
        tabulate(k);
        if (k == m) {
          found.longer += narrow<false>(held, k);
        } else if (k == m - 1) {
          found.shorter += narrow<true>(held, k);
        } else {
          held = narrow_and_drop(held, k);
          if (k % 64 == 0) checkpoint();
        }
      }
    }
    return found;
  }

 private:
  struct Member {
    Position start, bit;
  };

  // Holds the templates of these ranks, each with the later members that match its first sample.
  Index hold(Index from, Index to, Index first, Bits members) {
    Index held = 0;
    for (Index i = from; i < to; ++i) {
      const Index end = series_.range_by_rank[i].end - first;
      Bits match = members;
      if (end < kBits) match &= first_bits(end);
      if (i >= first) match &= ~first_bits(i + 1 - first);
      alive_[held] = match;
      starts_[held] = series_.position_of[i];
      held += series_.position_of[i] < series_.size - series_.m;
    }
    return held;
  }

  // How many members have their tabulated sample below a rank.
  unsigned members_below(Position rank) const {
    return before_[rank / 64] + ones(present_[rank / 64] & ((Word{1} << rank % 64) - 1));
  }

  void tabulate(Index k) {
    Position ranks[kBits];
    std::uint16_t bits[kBits];
    std::fill_n(present_.get(), words_, 0);
    for (Index i = 0; i < size_; ++i) {
      ranks[i] = series_.rank_at[members_[i].start + k];
      present_[ranks[i] / 64] |= Word{1} << ranks[i] % 64;
    }
    for (Index w = 0, seen = 0; w < words_; ++w) {
      before_[w] = seen;
      seen += ones(present_[w]);
    }
    for (Index i = 0; i < size_; ++i) bits[members_below(ranks[i])] = members_[i].bit;
    Bits set = below_[0] = Bits{};
    for (Index i = 0; i < size_; ++i) {
      // One lane of this window holds the bit, and the others are zero.
      below_[i + 1] = set |= load_bits(&kSingleBits.words[bits[i] % 64][kLanes - bits[i] / 64]);
    }
  }

  Bits members_matching(Index position) const {
    const Range range = series_.range_at[position];
    return below_[members_below(range.begin)] ^ below_[members_below(range.end)];
  }

  template <bool Keep>
  Index narrow(Index held, Index k) {
    Bits counts{};
    for (Index i = 0; i < held; ++i) {
      const Bits match = alive_[i] & members_matching(starts_[i] + k);
      if constexpr (Keep) alive_[i] = match;
      counts += ones(match);
    }
    return total(counts);
  }

  Index narrow_and_drop(Index held, Index k) {
    Index kept = 0;
    for (Index i = 0; i < held; ++i) {
      const Bits match = alive_[i] & members_matching(starts_[i] + k);
      alive_[kept] = match;
      starts_[kept] = starts_[i];
      kept += any(match != 0);
    }
    return kept;
  }

  Index count_held(Index held) const {
    Bits counts{};
    for (Index i = 0; i < held; ++i) counts += ones(alive_[i]);
    return total(counts);
  }

  struct SingleBits {
    Word words[64][2 * kLanes];
  };
  static constexpr SingleBits kSingleBits = [] {
    SingleBits table{};
    for (int bit = 0; bit < 64; ++bit) table.words[bit][kLanes] = Word{1} << bit;
    return table;
  }();

  const Ranked series_;
  const Index words_;
  const std::unique_ptr<Word[]> present_;          // the members' ranks, as a bit for each rank
  const std::unique_ptr<std::uint16_t[]> before_;  // members in the earlier words of present_
  const std::unique_ptr<Bits[]> below_;            // entry i: the i lowest members
  const std::unique_ptr<Bits[]> alive_;            // for each held template, its matches so far
  const std::unique_ptr<Position[]> starts_;       // and where it starts
  Member members_[kBits];
  Index size_ = 0;
};

}  // namespace

Matches count_by_rank(Span<const double> x, Index m, double r, int threads,
                      const Checkpoint& checkpoint) {
  const Index n = x.size;
  Order order(x);
  const auto ranges = matching_ranks(order, r);
  order.values.reset();
  if (const Levels levels(order, ranges.get(), m); levels.few()) {
    return {levels.count(n - m, m), levels.count(n - m, m + 1)};
  }

  const auto rank_at = scratch<Position>(n);
  const auto range_at = scratch<Range>(n);
  for (Index i = 0; i < n; ++i) rank_at[order.positions[i]] = i;
  for (Index i = 0; i < n; ++i) range_at[i] = ranges[rank_at[i]];
  const Ranked series{n, m, order.positions.get(), ranges.get(), rank_at.get(), range_at.get()};

  std::atomic<Index> next{0}, shorter{0}, longer{0};
  if (n < kThreadedSeries) threads = 1;
  parallel_for(threads, 1, threads, [&](Index, Index) {
    Block block(series);
    for (Index first; (first = next.fetch_add(kBits)) < n;) {
      checkpoint();
      const Matches found = block.count(first, checkpoint);
      shorter += found.shorter;
      longer += found.longer;
    }
  });
  return {shorter, longer};
}

}  // namespace incipient::INCIPIENT_ISA
