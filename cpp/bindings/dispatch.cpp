// simvalid._core: takes its contents from the best build that this processor can run.
#include <algorithm>
#include <array>
#include <cstdlib>
#include <string>

#include <pybind11/pybind11.h>

#include "support/simd.hpp"

namespace py = pybind11;

namespace {

struct Level {
  std::string name;
  bool supported;
};

std::array<Level, 3> detect_levels() {
#ifdef SIMVALID_BASELINE_ONLY
  const bool avx2 = false;
  const bool avx512 = false;
#else
  const auto cpu = xsimd::available_architectures();
  const bool avx2 = cpu.avx2 != 0 && cpu.fma3_avx2 != 0;
  const bool avx512 =
      avx2 && cpu.avx512f != 0 && cpu.avx512cd != 0 && cpu.avx512dq != 0 && cpu.avx512bw != 0;
#endif
  return {{{"baseline", true}, {"avx2", avx2}, {"avx512", avx512}}};
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  const auto levels = detect_levels();
  const char* setting = std::getenv("SIMVALID_SIMD");
  const std::string cap = setting != nullptr && *setting != '\0' ? setting : levels.back().name;
  auto chosen = std::ranges::find(levels, cap, &Level::name);
  if (chosen == levels.end()) {
    throw py::import_error("SIMVALID_SIMD must be baseline, avx2 or avx512; got '" + cap + "'");
  }
  while (!chosen->supported) --chosen;

  py::list available;
  for (const Level& level : levels) {
    if (level.supported) available.append(level.name);
  }
  module.attr("simd_levels") = py::tuple(available);
  module.attr("simd_level") = chosen->name;

  const py::dict contents =
      py::module_::import(("simvalid._core_" + chosen->name).c_str()).attr("__dict__");
  for (const auto& [name, value] : contents) {
    if (!name.cast<std::string>().starts_with('_')) module.attr(name) = value;
  }
}
