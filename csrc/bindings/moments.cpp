#include "bindings/arrays.hpp"

namespace incipient {

void bind_moments(py::module_) {}

}  // namespace incipient
