#include "bindings/arrays.hpp"

namespace incipient {

void bind_mixture(py::module_) {}

}  // namespace incipient
