// Cross-validation of two-class RBF machines: the inner loop of the swarm's search.
#pragma once

#include "runtime/isa.hpp"
#include "runtime/parallel.hpp"

namespace incipient {

// Rows sorted by class: class c has rows bounds[c] up to bounds[c + 1].
struct LabelledRows {
  Table<const float> features;  // transposed: (features, rows)
  const float* distances;       // squared, (rows, rows); null to compute them as needed
  Span<const Index> bounds;
  const Index* fold;  // of each row, from 0 to folds - 1
  Index folds;
};

INCIPIENT_KERNEL(void squared_distances(Table<const float> features, float* out, int threads))

// Trains a machine for each pair of classes and each fold, without that fold. out(i, p) is the
// decision value for row i of pair p's machine that never saw it, positive for the earlier class.
// Pairs run (0, 1), (0, 2), ..., (1, 2), ... It keeps at most `cache_bytes` of kernel
// rows.
INCIPIENT_KERNEL(void held_out_decisions(const LabelledRows& rows, double penalty, double gamma,
                                         Index cache_bytes, Table<float> out,
                                         const Checkpoint& checkpoint))

}  // namespace incipient
