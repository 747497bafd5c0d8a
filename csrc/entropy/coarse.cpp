#include "entropy/coarse.hpp"

#include <algorithm>
#include <limits>

namespace incipient::INCIPIENT_ISA {
namespace {

using Two = double __attribute__((vector_size(16)));

// Trees that grow side by side, so that one's loads are under way while another is compared.
constexpr Index kTrees = 8;
// Longer runs are halved before they are summed, as NumPy does: block means then equal its own.
constexpr Index kLongestRun = 128;

inline double sum_run(const double* x, Index n) {
  double result = 0;
  Index i = 0;
  if (n >= 8) {
    constexpr int kParts = 8 / kLanes;
    Vec parts[kParts];
    for (int p = 0; p < kParts; ++p) parts[p] = load(x + p * kLanes);
    for (i = 8; i + 8 <= n; i += 8) {
      for (int p = 0; p < kParts; ++p) parts[p] += load(x + i + p * kLanes);
    }
    const auto two = [&](int j) {
      return parts[j / kLanes][j % kLanes] + parts[j / kLanes][j % kLanes + 1];
    };
    result = (two(0) + two(2)) + (two(4) + two(6));
  }
#pragma GCC unroll 7
  for (int left = 0; left < 7; ++left) {
    if (i + left >= n) break;
    result += x[i + left];
  }
  return result;
}

Two load_two(const double* from) {
  Two two;
  std::memcpy(&two, from, sizeof two);
  return two;
}

// How many of the two lightest items are leaves, from the two lightest leaves in ascending order
// and the two lightest nodes in descending order. A tie goes to the leaf.
unsigned leaves_among_lightest(Two leaves, Two nodes) {
#if defined(__SSE2__)
  return (_mm_movemask_pd(Two(leaves <= nodes)) + 1) >> 1;
#else
  return (leaves[0] <= nodes[0]) + (leaves[1] <= nodes[1]);
#endif
}

// Huffman's algorithm with two queues, on kTrees sorted blocks at once.
class Forest {
 public:
  Forest(Index scale, Index trees, double floor)
      : scale_(scale),
        floor_(floor),
        nodes_(scratch<double>(trees * (scale + 2))),
        taken_(scratch<Position>(trees * scale)) {}

  // Blocks lie scale + 2 apart, each followed by two NaN, which no comparison picks.
  template <Index Trees>
  void average(const double* blocks, double* out) {
    const Index merges = grow<Trees>(blocks);
    for (Index tree = 0; tree < Trees; ++tree) {
      // The first `inner` merges made the nodes at some depth or deeper. They took the leaves that
      // lie deeper still, which are the lightest, and the nodes of the next depth.
      const double* leaves = blocks + tree * (scale_ + 2);
      double weighted = 0;
      Index lengths = 0, deeper = scale_;
      for (Index inner = scale_ - 1, depth = 0; deeper; ++depth) {
        const Index taken = inner >= merges ? scale_ : taken_[inner * Trees + tree];
        if (taken < deeper) weighted += depth * sum(leaves + taken, deeper - taken);
        lengths += deeper = taken;
        inner = 2 * inner - taken;
      }
      out[tree] = weighted / lengths;
    }
  }

 private:
  // Merges until no tree has a leaf left, after which the shapes are settled, and returns the
  // number of merges. Row t of taken_ is the number of leaves used by the first t.
  template <Index Trees>
  Index grow(const double* blocks) {
    const Index stride = scale_ + 2, all = Trees * scale_;
    const Two floor{floor_, floor_};
    // Nodes are stored backwards: node t of the first tree is at newest[-t].
    double* const newest = nodes_.get() + stride - 1;
    std::fill_n(nodes_.get(), Trees * stride, std::numeric_limits<double>::infinity());
    Position* taken = taken_.get();
    std::fill_n(taken, Trees, 0);
    for (Index t = 0;; taken += Trees) {
      Index used = 0;
      const double* leaf = blocks;
      double* node = newest - t;
#pragma GCC unroll 8
      for (Index tree = 0; tree < Trees; ++tree, leaf += stride, node += stride) {
        const Index i = taken[tree];
        const Two leaves = load_two(leaf + i) - floor, nodes = load_two(node - t - 1 + i);
        const Two lightest = leaves < nodes ? leaves : nodes;
        *node = lightest[0] + lightest[1];
        used += taken[Trees + tree] = i + leaves_among_lightest(leaves, nodes);
      }
      if (++t == scale_ - 1 || used == all) return t;
    }
  }

  const Index scale_;
  const double floor_;
  const std::unique_ptr<double[]> nodes_;
  const std::unique_ptr<Position[]> taken_;
};

// Deals the sorted series out to its blocks, each of which then is sorted too.
void deal(const Order& order, Index scale, double* blocks) {
  const Index count = (order.size + scale - 1) / scale;
  const auto next = scratch<double*>(count);
  for (Index b = 0; b < count; ++b) {
    next[b] = blocks + b * (scale + 2);
    next[b][scale] = next[b][scale + 1] = std::numeric_limits<double>::quiet_NaN();
  }
  // Division by multiplication, exact for positions below 2^31 (Granlund and Montgomery, 1994).
  const int shift = 31 + 64 - __builtin_clzll(scale - 1);
  const Word factor = (Word{1} << shift) / scale + 1;
  const double* values = order.values.get();
  const Position* positions = order.positions.get();
#pragma GCC unroll 4
  for (Index i = 0; i < order.size; ++i) *next[positions[i] * factor >> shift]++ = values[i];
}

}  // namespace

double sum(const double* x, Index n) {
  if (n <= kLongestRun) return sum_run(x, n);
  const Index half = n / 16 * 8;
  return sum(x, half) + sum(x + half, n - half);
}

void block_means(Span<const double> x, Index scale, double* out) {
  const Index count = x.size / scale;
  if (scale <= kLongestRun) {
    for (Index b = 0; b < count; ++b) out[b] = sum_run(&x[b * scale], scale);
  } else {
    for (Index b = 0; b < count; ++b) out[b] = sum(&x[b * scale], scale);
  }
  for (Index b = 0; b < count; ++b) out[b] /= scale;
}

void huffman_means(const Order& order, Index scale, double* out) {
  const Index count = order.size / scale, stride = scale + 2;
  const auto blocks = scratch<double>((order.size + scale - 1) / scale * stride);
  deal(order, scale, blocks.get());
  Forest forest(scale, std::min(count, kTrees), std::min(order.values[0], 0.0));
  if (count < kTrees) {
    for (Index b = 0; b < count; ++b) forest.average<1>(&blocks[b * stride], out + b);
    return;
  }
  for (Index b = 0; b < count; b += kTrees) {
    const Index first = std::min(b, count - kTrees);  // the last group overlaps the one before
    forest.average<kTrees>(&blocks[first * stride], out + first);
  }
}

}  // namespace incipient::INCIPIENT_ISA
