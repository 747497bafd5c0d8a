#include "bindings/arrays.hpp"

namespace incipient {
void bind_runtime(py::module_);
void bind_moments(py::module_);
void bind_spectrum(py::module_);
void bind_dynamics(py::module_);
void bind_calibration(py::module_);
void bind_preparation(py::module_);
void bind_shape(py::module_);
void bind_charts(py::module_);
void bind_entropy(py::module_);
void bind_svm(py::module_);
void bind_projection(py::module_);
void bind_mixture(py::module_);
void bind_subspace(py::module_);
}  // namespace incipient

PYBIND11_MODULE(_core, module) {
  using namespace incipient;
  bind_runtime(module.def_submodule("runtime"));
  bind_moments(module.def_submodule("moments"));
  bind_spectrum(module.def_submodule("spectrum"));
  bind_dynamics(module.def_submodule("dynamics"));
  bind_calibration(module.def_submodule("calibration"));
  bind_preparation(module.def_submodule("preparation"));
  bind_shape(module.def_submodule("shape"));
  bind_charts(module.def_submodule("charts"));
  bind_entropy(module.def_submodule("entropy"));
  bind_svm(module.def_submodule("svm"));
  bind_projection(module.def_submodule("projection"));
  bind_mixture(module.def_submodule("mixture"));
  bind_subspace(module.def_submodule("subspace"));
}
