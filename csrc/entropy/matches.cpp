#include "entropy/matches.hpp"

#include <algorithm>

#include "entropy/bits.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Up to this length, comparing every pair costs less than sorting.
constexpr Index kShortSeries = 100 * kLanes;
// A word of 64 samples holds 64 - m templates.
constexpr Index kShortTemplate = 24;

// Bit j of near[i] says whether x[i] matches columns[j], for the first 8 * Bytes columns.
template <int Bytes>
void compare(const double* x, Index rows, const double* columns, double r, Word* near) {
  constexpr int kVectors = 8 * Bytes / kLanes;
  Vec held[kVectors];
  for (int v = 0; v < kVectors; ++v) held[v] = load(columns + v * kLanes);
  const Vec reach = splat(r);
  for (Index i = 0; i < rows; ++i) {
    const Vec sample = splat(x[i]);
    Word word = 0;
    if constexpr (kLanes == 8) near[i] = word;
#pragma GCC unroll 32
    for (int v = 0; v < kVectors; ++v) {
      const unsigned found = at_most(abs(held[v] - sample), reach);
      if constexpr (kLanes == 8) {
        // A mask register goes straight to memory; volatile keeps the bytes from being merged.
        reinterpret_cast<volatile unsigned char*>(near + i)[v] = found;
      } else {
        word |= Word{found} << (v * kLanes);
      }
    }
    if constexpr (kLanes != 8) near[i] = word;
  }
}

// Compares each pair of samples once. Templates i and j match where bit j of row i, bit j + 1 of
// row i + 1, and so on are all set.
Matches count_directly(Span<const double> x, Index m, double r) {
  const Index templates = x.size - m, width = 64 - m;
  Word near[kShortSeries + kLanes];
  Bits shorter{}, longer{};
  // Each strip of templates meets itself and those after it, so the narrow strip comes last.
  for (Index first = 0; first < templates - 1; first += width) {
    const Index rows = templates - first, used = std::min(width, rows) + m;
    double columns[64];
    std::copy_n(&x[first], used, columns);
    std::fill(columns + used, columns + 64, 0.0);
    const auto fill = used > 48   ? compare<8>
                      : used > 32 ? compare<6>
                      : used > 16 ? compare<4>
                                  : compare<2>;
    fill(&x[first], rows + m, columns, r, near);
    std::fill_n(near + rows + m, kLanes, 0);
    for (Index i = 0; i < rows; i += kLanes) {
      const Mask row = lane_numbers() + i;
      const Bits earlier = Bits(row < width ? row : width);
      Bits match = ((Word{1} << earlier) - 1) & Bits(row < rows);
      for (Index k = 0; k < m; ++k) match &= load_bits(near + i + k) >> k;
      shorter += ones(match);
      longer += ones(match & (load_bits(near + i + m) >> m));
    }
  }
  return {total(shorter), total(longer)};
}

}  // namespace

Matches count_matches(Span<const double> x, Index m, double r, int threads,
                      const Checkpoint& checkpoint) {
  if (x.size - m < 2) return {};
  if (x.size <= kShortSeries && m <= kShortTemplate) return count_directly(x, m, r);
  return count_by_rank(x, m, r, threads, checkpoint);
}

}  // namespace incipient::INCIPIENT_ISA
