// Columns, as files hold them, written into the rows that every other kernel reads.
#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// Writes `columns` to `out`, from its column `first` on. Each is as long as `out`, or null for NaN.
INCIPIENT_KERNEL(void interleave(Span<const double* const> columns, Table<double> out, Index first,
                                 int threads))

}  // namespace incipient
