#include "bindings/arrays.hpp"

namespace incipient {

void bind_calibration(py::module_) {}

}  // namespace incipient
