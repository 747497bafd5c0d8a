#pragma once

#include "entropy/bits.hpp"

namespace incipient::INCIPIENT_ISA {

using Position = std::uint32_t;

struct Extremes {
  double least, most;
};

// Of at least one value, none of them NaN.
Extremes extremes(Span<const double> x);

// A series in ascending order: values[i] is x[positions[i]]. A vector of NaN follows the values.
struct Order {
  explicit Order(Span<const double> x);
  Index size;
  std::unique_ptr<double[]> values;
  std::unique_ptr<Position[]> positions;
};

}  // namespace incipient::INCIPIENT_ISA
