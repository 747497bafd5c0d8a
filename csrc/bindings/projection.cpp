#include "bindings/arrays.hpp"

namespace incipient {

void bind_projection(py::module_) {}

}  // namespace incipient
