// Coarse-graining: one value for each whole block of `scale` samples.
#pragma once

#include "entropy/order.hpp"

namespace incipient::INCIPIENT_ISA {

// Adds in one fixed order, pairwise over eight running sums, whatever the instruction set.
double sum(const double* x, Index n);

void block_means(Span<const double> x, Index scale, double* out);

// Each block's mean, weighted by the lengths of its samples' Huffman codes. Needs scale >= 2.
void huffman_means(const Order& order, Index scale, double* out);

}  // namespace incipient::INCIPIENT_ISA
