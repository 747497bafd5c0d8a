#include "runtime/isa.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {

int lanes() { return kLanes; }

}  // namespace incipient::INCIPIENT_ISA
