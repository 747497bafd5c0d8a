// Run-time choice between the builds of each kernel.
//
// A topic's header declares a kernel with INCIPIENT_KERNEL, its source defines it inside
// `namespace incipient::INCIPIENT_ISA`, and the binding calls INCIPIENT_DISPATCH(name)(...).
#pragma once

namespace incipient {

enum class Isa { baseline, avx2, avx512 };

Isa widest_isa();
Isa active_isa();
void use_isa(Isa isa);

}  // namespace incipient

#ifdef INCIPIENT_X86
#define INCIPIENT_KERNEL(...) \
  namespace baseline {        \
  __VA_ARGS__;                \
  }                           \
  namespace avx2 {            \
  __VA_ARGS__;                \
  }                           \
  namespace avx512 {          \
  __VA_ARGS__;                \
  }
#define INCIPIENT_DISPATCH(name)              \
  (active_isa() == Isa::avx512 ? avx512::name \
   : active_isa() == Isa::avx2 ? avx2::name   \
                               : baseline::name)
#else
#define INCIPIENT_KERNEL(...) \
  namespace baseline {        \
  __VA_ARGS__;                \
  }
#define INCIPIENT_DISPATCH(name) baseline::name
#endif

namespace incipient {
// Doubles in one vector of the build that runs.
INCIPIENT_KERNEL(int lanes())
}  // namespace incipient
