#include "bindings/arrays.hpp"

namespace incipient {

void bind_subspace(py::module_) {}

}  // namespace incipient
