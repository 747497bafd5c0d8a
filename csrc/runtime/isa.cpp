#include "runtime/isa.hpp"

#include <atomic>
#include <stdexcept>

namespace incipient {

Isa widest_isa() {
#ifdef INCIPIENT_X86
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2")) {
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl");
    return wide ? Isa::avx512 : Isa::avx2;
  }
#endif
  return Isa::baseline;
}

namespace {
std::atomic<Isa> active{widest_isa()};
}

Isa active_isa() { return active.load(std::memory_order_relaxed); }

void use_isa(Isa isa) {
  if (isa < Isa::baseline || isa > widest_isa()) {
    throw std::invalid_argument("this CPU lacks that instruction set");
  }
  active.store(isa);
}

}  // namespace incipient
