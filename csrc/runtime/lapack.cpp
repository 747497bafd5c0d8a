#include "runtime/lapack.hpp"

#include <stdexcept>

namespace incipient {

namespace {
Lapack current{};
}

const Lapack& lapack() {
  if (!current.dgemm) throw std::logic_error("LAPACK has not been handed to the kernels");
  return current;
}

void use_lapack(const Lapack& routines) { current = routines; }

}  // namespace incipient
