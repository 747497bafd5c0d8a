#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// The line through (knots, heights), at each x. Knots ascend and are at least two. It is level
// before the first knot, and grows with the logarithm of the distance past the last. NaN stays NaN.
INCIPIENT_KERNEL(void follow_curve(Span<const double> x, Span<const double> knots,
                                   const double* heights, double* out, int threads))

// From the surprise (-ln p) of the most surprising of `tests` independent tests, to their p-value
// together (Šidák's correction) and its -log10. A negative surprise gives NaN.
INCIPIENT_KERNEL(void combine_tests(Span<const double> surprise, double tests, double* p_value,
                                    double* score, int threads))

}  // namespace incipient
