#include "bindings/arrays.hpp"

namespace incipient {

void bind_entropy(py::module_) {}

}  // namespace incipient
