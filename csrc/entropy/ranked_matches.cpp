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
// Samples after the first whose ranges are copied into the order in which they are read.
constexpr Index kEarlySamples = 2;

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

// The templates in the order of their first samples.
class Templates {
 public:
  Templates(const Order& order, const Range* ranges, Index m)
      : samples(order.size),
        m(m),
        rank_at(scratch<Position>(samples)),
        range_at(scratch<Range>(samples)),
        start(scratch<Position>(samples)),
        peers(scratch<Range>(samples)),
        early(scratch<Range>(kEarlySamples * samples)) {
    for (Index i = 0; i < samples; ++i) rank_at[order.positions[i]] = i;
    for (Index i = 0; i < samples; ++i) range_at[i] = ranges[rank_at[i]];
    std::vector<char> listed(samples);
    std::fill_n(listed.begin(), samples - m, true);
    set_flat_aside(commonest_level(ranges), listed);

    const auto listed_below = scratch<Position>(samples + 1);
    Index count = 0;
    for (Index i = 0; i < samples; ++i) {
      listed_below[i] = count;
      start[count] = order.positions[i];
      peers[count] = ranges[i];
      count += listed[order.positions[i]];
    }
    listed_below[samples] = size = count;
    for (Index i = 0; i < count; ++i) {
      peers[i] = {listed_below[peers[i].begin], listed_below[peers[i].end]};
      for (Index k = 1; k <= std::min(m, kEarlySamples); ++k) {
        early[(k - 1) * samples + i] = range_at[start[i] + k];
      }
    }
  }

  const Index samples, m;
  Index size;
  Matches of_flat;                            // the pairs that hold a template which is not listed
  const std::unique_ptr<Position[]> rank_at;  // by position in the series
  const std::unique_ptr<Range[]> range_at;
  const std::unique_ptr<Position[]> start;
  const std::unique_ptr<Range[]> peers;  // the templates that match in the first sample
  const std::unique_ptr<Range[]> early;  // range_at for the next few samples, in this order

 private:
  // Its ranks, or none if it holds less than an eighth of the series.
  Range commonest_level(const Range* ranges) const {
    Range found{0, 0};
    for (Index probe = samples / 16; probe < samples; probe += samples / 8 + 1) {
      const auto [first, last] = std::equal_range(
          ranges, ranges + samples, ranges[probe],
          [](Range a, Range b) { return Word{a.begin} + a.end < Word{b.begin} + b.end; });
      if (last - first > std::max<Index>(found.end - found.begin, samples / 8)) {
        found = {static_cast<Position>(first - ranges), static_cast<Position>(last - ranges)};
      }
    }
    return found;
  }

  // A stuck or idle channel has a great many templates that stay on one level. They all match
  // each other and the same others, so one pass counts their pairs.
  void set_flat_aside(Range level, std::vector<char>& listed) {
    if (level.end == 0) return;
    Index flat = 0, on_level = 0, near_level = 0;  // the last two are lengths of runs
    Matches near;
    for (Index i = samples - 1; i >= 0; --i) {
      on_level = level.begin <= rank_at[i] && rank_at[i] < level.end ? on_level + 1 : 0;
      const bool matches = range_at[i].begin <= level.begin && level.begin < range_at[i].end;
      near_level = matches ? near_level + 1 : 0;
      if (on_level > m) {
        listed[i] = false;
        ++flat;
      } else if (listed[i]) {
        near.shorter += near_level >= m;
        near.longer += near_level > m;
      }
    }
    const Index among = flat * (flat - 1) / 2;
    of_flat = {among + flat * near.shorter, among + flat * near.longer};
  }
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
  explicit Block(const Templates& templates)
      : all_(templates),
        words_(all_.samples / 64 + 1),
        present_(scratch<Word>(words_)),
        before_(scratch<std::uint16_t>(words_)),
        below_(scratch<Bits>(kBits + 1)),
        alive_(scratch<Bits>(std::min(all_.size, kHeldTemplates))),
        starts_(scratch<Position>(std::min(all_.size, kHeldTemplates))) {}

  // Matches between the block that begins at this template and every earlier template.
  Matches count(Index first, const Checkpoint& checkpoint) {
    const Index m = all_.m, last = std::min(first + kBits, all_.size);
    Matches found;
    for (Index from = all_.peers[first].begin; from < last; from += kHeldTemplates) {
      Index held = std::min(kHeldTemplates, last - from);
      // The later members that match a template's first sample.
      const auto opening = [first, from, peers = all_.peers.get()](Index i) {
        const Index end = peers[from + i].end - first, own = from + i - first;
        Bits match = ~Bits{};
        if (end < kBits) match = first_bits(end);
        if (own >= 0) match &= ~first_bits(own + 1);
        return match;
      };
      const auto so_far = [alive = alive_.get()](Index i) { return alive[i]; };
      const auto early = [&](Index k) {
        return [ranges = &all_.early[(k - 1) * all_.samples + from]](Index i) { return ranges[i]; };
      };
      for (Index i = from; m == 1 && i < last; ++i) {
        found.shorter += std::min<Index>(all_.peers[i].end, last) - std::max(i + 1, first);
      }
      for (Index k = 1; k <= m && held; ++k) {
        tabulate(first, last - first, k);
        const auto late = [&](Index i) { return all_.range_at[starts_[i] + k]; };
        if (k == kEarlySamples + 1) std::copy_n(&all_.start[from], held, starts_.get());
        if (k > kEarlySamples) held = drop_unmatched(held);
        const Index matches = k == 1               ? narrow(held, opening, early(k))
                              : k <= kEarlySamples ? narrow(held, so_far, early(k))
                                                   : narrow(held, so_far, late);
        if (k == m - 1) found.shorter += matches;
        if (k == m) found.longer += matches;
        if (k % 64 == 0) checkpoint();
      }
    }
    return found;
  }

 private:
  // How many members have their tabulated sample below a rank.
  unsigned members_below(Position rank) const {
    return before_[rank / 64] + ones(present_[rank / 64] & ((Word{1} << rank % 64) - 1));
  }

  void tabulate(Index first, Index size, Index k) {
    Position ranks[kBits];
    std::uint16_t bits[kBits];
    Word* present = present_.get();
    std::fill_n(present, words_, 0);
    for (Index i = 0; i < size; ++i) ranks[i] = all_.rank_at[all_.start[first + i] + k];
    for (Index i = 0; i < size; ++i) present[ranks[i] / 64] |= Word{1} << ranks[i] % 64;
    for (Index w = 0, seen = 0; w < words_; ++w) {
      before_[w] = seen;
      seen += ones(present[w]);
    }
    for (Index i = 0; i < size; ++i) bits[members_below(ranks[i])] = i;
    Bits set = below_[0] = Bits{};
    for (Index i = 0; i < size; ++i) {
      // One lane of this window holds the bit, and the others are zero.
      below_[i + 1] = set |= load_bits(&kSingleBits.words[bits[i] % 64][kLanes - bits[i] / 64]);
    }
  }

  // Keeps the matches that hold for the tabulated sample too, and counts them.
  template <class Before, class Ranges>
  Index narrow(Index held, Before before, Ranges ranges) {
    Bits counts{};
    Bits* alive = alive_.get();
    const Bits* below = below_.get();
    // The look-ups run a little ahead, which keeps each loop's chain of loads short.
    constexpr Index kAhead = 64;
    std::uint16_t ends[kAhead][2];
    for (Index first = 0; first < held; first += kAhead) {
      const Index count = std::min(kAhead, held - first);
      for (Index i = 0; i < count; ++i) {
        const Range range = ranges(first + i);
        ends[i][0] = members_below(range.begin);
        ends[i][1] = members_below(range.end);
      }
      for (Index i = 0; i < count; ++i) {
        const Bits match = before(first + i) & (below[ends[i][0]] ^ below[ends[i][1]]);
        alive[first + i] = match;
        counts += ones(match);
      }
    }
    return total(counts);
  }

  Index drop_unmatched(Index held) {
    Index kept = 0;
    for (Index i = 0; i < held; ++i) {
      const Bits match = alive_[kept] = alive_[i];
      starts_[kept] = starts_[i];
      kept += any(match != 0);
    }
    return kept;
  }

  struct SingleBits {
    Word words[64][2 * kLanes];
  };
  static constexpr SingleBits kSingleBits = [] {
    SingleBits table{};
    for (int bit = 0; bit < 64; ++bit) table.words[bit][kLanes] = Word{1} << bit;
    return table;
  }();

  const Templates& all_;
  const Index words_;
  const std::unique_ptr<Word[]> present_;          // the members' ranks, as a bit for each rank
  const std::unique_ptr<std::uint16_t[]> before_;  // members in the earlier words of present_
  const std::unique_ptr<Bits[]> below_;            // entry i: the i lowest members
  const std::unique_ptr<Bits[]> alive_;            // for each held template, its matches so far
  const std::unique_ptr<Position[]> starts_;       // and where it starts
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

  const Templates templates(order, ranges.get(), m);
  std::atomic<Index> next{0}, shorter{templates.of_flat.shorter}, longer{templates.of_flat.longer};
  if (templates.size < kThreadedSeries) threads = 1;
  parallel_for(threads, 1, threads, [&](Index, Index) {
    Block block(templates);
    for (Index first; (first = next.fetch_add(kBits)) < templates.size;) {
      checkpoint();
      const Matches found = block.count(first, checkpoint);
      shorter += found.shorter;
      longer += found.longer;
    }
  });
  return {shorter, longer};
}

}  // namespace incipient::INCIPIENT_ISA
