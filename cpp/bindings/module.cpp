// The extension module for one instruction set. The build names it.
#include "bindings/common.hpp"
#include "support/simd.hpp"

PYBIND11_MODULE(SIMVALID_MODULE, module) {
  using namespace simvalid::bindings;
  module.attr("simd_instructions") = xsimd::default_arch::name();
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
