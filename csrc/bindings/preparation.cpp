#include "bindings/arrays.hpp"

namespace incipient {

void bind_preparation(py::module_) {}

}  // namespace incipient
