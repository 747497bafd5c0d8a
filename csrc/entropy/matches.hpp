// Exact counts of the pairs among the first size - m templates that lie within r >= 0 of each
// other in every sample. Two samples match when their rounded difference is at most r.
#pragma once

#include "entropy/entropy.hpp"

namespace incipient::INCIPIENT_ISA {

Matches count_matches(Span<const double> x, Index m, double r, int threads,
                      const Checkpoint& checkpoint);

// The way that count_matches takes for long series. It needs at least two templates.
Matches count_by_rank(Span<const double> x, Index m, double r, int threads,
                      const Checkpoint& checkpoint);

}  // namespace incipient::INCIPIENT_ISA
