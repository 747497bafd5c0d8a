#include "bindings/arrays.hpp"
#include "runtime/isa.hpp"
#include "runtime/lapack.hpp"

namespace incipient {

void bind_runtime(py::module_ module) {
  module.def("widest_isa", [] { return static_cast<int>(widest_isa()); });
  module.def("active_isa", [] { return static_cast<int>(active_isa()); });
  module.def("use_isa", [](int level) { use_isa(static_cast<Isa>(level)); });
  module.def("lanes", [] { return INCIPIENT_DISPATCH(lanes)(); });
  module.def("use_lapack", [](const py::capsule& capsule) {
    const void* routines = PyCapsule_GetPointer(capsule.ptr(), "incipient.lapack");
    if (!routines) throw py::error_already_set();
    use_lapack(*static_cast<const Lapack*>(routines));
  });
}

}  // namespace incipient
