#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// out[i, j] = sum over l of taps[l, j] (rows[i - l, j] - centre[j]). A zero tap reads nothing, so
// only the rows that a channel needs can make it NaN. Rows before the first are missing.
INCIPIENT_KERNEL(void filter_rows(Matrix rows, const double* centre, Matrix taps, double* out,
                                  int threads))

}  // namespace incipient
