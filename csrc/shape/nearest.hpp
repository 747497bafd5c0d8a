#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

constexpr Index kShapeBlocks = 8;  // in a window

// The rows from `first` on are cut into blocks of `block` rows. For the window of kShapeBlocks that
// ends with each block, out (blocks, m) is the least sum of squared differences between it and a
// stretch of the same channel that began between one window and `past` rows earlier. Stretches with
// a NaN are passed over; the result is infinite where none is left. It works in single precision,
// so the rows should be standardised.
INCIPIENT_KERNEL(void nearest_earlier(Matrix rows, Index first, Index block, Index past,
                                      Table<double> out, int threads))

}  // namespace incipient
