#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// The line through (knots, heights), at each x. Knots ascend and are at least two. It is level
// before the first knot, and grows with the logarithm of the distance past the last. NaN stays NaN.
INCIPIENT_KERNEL(void follow_curve(Span<const double> x, Span<const double> knots,
                                   const double* heights, double* out, int threads))

}  // namespace incipient
