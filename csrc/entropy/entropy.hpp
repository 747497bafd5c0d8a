// Sample entropy at several scales, with plain or Huffman coarse-graining.
#pragma once

#include "runtime/isa.hpp"
#include "runtime/parallel.hpp"

namespace incipient {

// Positions are held in 32 bits.
constexpr Index kLongestSeries = (Index{1} << 31) - 1024;
// Below this, no weighted sum over the longest series can overflow.
constexpr double kLargestSample = 1e280;

// Pairs of templates that match over m samples, and over m + 1.
struct Matches {
  Index shorter = 0, longer = 0;
};

struct EntropySettings {
  Span<const Index> scales;
  Index m;
  double r;
  bool relative;  // r is in standard deviations of each series
  bool strict;    // a distance of exactly r is no match
  bool huffman;
};

// Series i is values[bounds[i]] up to values[bounds[i + 1]], and fills row i of `out`, which has a
// column for each scale. A scale that leaves fewer than two templates has no matches.
// Both kernels throw std::domain_error for a sample that is NaN or beyond kLargestSample.
INCIPIENT_KERNEL(void multiscale_matches(const double* values, const Index* bounds,
                                         const EntropySettings& settings, Table<Matches> out,
                                         int threads, const Checkpoint& checkpoint))

// One for each series, none of which may be empty.
INCIPIENT_KERNEL(void huffman_mean(const double* values, const Index* bounds, Span<double> out,
                                   int threads, const Checkpoint& checkpoint))

}  // namespace incipient
