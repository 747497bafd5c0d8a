#include "bindings/arrays.hpp"

namespace incipient {

void bind_dynamics(py::module_) {}

}  // namespace incipient
