#pragma once

#include <memory>

#include "runtime/view.hpp"

namespace incipient::INCIPIENT_ISA {

// Unlike a std::vector, it is not filled first.
template <class T>
std::unique_ptr<T[]> scratch(Index size) {
  return std::unique_ptr<T[]>(new T[size]);
}

}  // namespace incipient::INCIPIENT_ISA
