#include "bindings/arrays.hpp"

namespace incipient {

void bind_spectrum(py::module_) {}

}  // namespace incipient
