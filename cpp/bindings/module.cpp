// The extension module for one instruction set.
#include "bindings/common.hpp"
#include "support/instructions.hpp"

namespace simvalid::bindings {
namespace {

void bind_all(py::module_& module) {
  module.attr("simd_instructions") = compiled_instructions();
  load_lapack();
  bind_kernels(module);
  bind_regression(module);
  bind_blocks(module);
  bind_convergence(module);
  bind_fields(module);
  bind_fourier(module);
  bind_mmd(module);
  bind_noise(module);
  bind_scores(module);
  bind_text(module);
  bind_transport(module);
}

}  // namespace
}  // namespace simvalid::bindings

// All the shared objects link this one object file. Python calls the entry that has the file's
// name.
PYBIND11_MODULE(_core_baseline, module) { simvalid::bindings::bind_all(module); }
PYBIND11_MODULE(_core_avx2, module) { simvalid::bindings::bind_all(module); }
PYBIND11_MODULE(_core_avx512, module) { simvalid::bindings::bind_all(module); }
