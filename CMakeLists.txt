cmake_minimum_required(VERSION 3.20...4.0)
project(simvalid LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

set(SIMVALID_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")
option(SIMVALID_BASELINE_ONLY "Build for the baseline instruction set alone" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 3 CONFIG REQUIRED)
find_package(Threads REQUIRED)
include(cpp/support/headers.cmake)

add_library(settings INTERFACE)
target_include_directories(settings INTERFACE cpp)
target_link_libraries(settings INTERFACE third_party_headers Threads::Threads)
if(MSVC)
  target_compile_options(settings INTERFACE /W3 /utf-8)
else()
  target_compile_options(settings INTERFACE -Wall -Wextra -Wshadow -fno-math-errno)
endif()
if(SIMVALID_SANITIZE)
  target_compile_options(settings INTERFACE
    -fsanitize=${SIMVALID_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
  target_link_options(settings INTERFACE -fsanitize=${SIMVALID_SANITIZE})
endif()

# Compiled once, for the baseline instruction set.
add_library(portable OBJECT
  cpp/fields/scattered.cpp
  cpp/mmd/labels.cpp
  cpp/regression/blocks.cpp
  cpp/regression/cholesky.cpp
  cpp/regression/tridiagonal.cpp
  cpp/support/execution.cpp
  cpp/support/kd_order.cpp
  cpp/support/lapack.cpp
  cpp/text/lines.cpp
  cpp/text/rows.cpp
  cpp/transport/cell_tree.cpp
  cpp/transport/euler_tour.cpp
  cpp/transport/first_plan.cpp
  cpp/transport/grid_flow.cpp
  cpp/transport/network_simplex.cpp
  cpp/transport/patches.cpp
  cpp/transport/solve.cpp
)
target_link_libraries(portable PRIVATE settings)

# pybind11 is slow to compile, and no loop is near it. So the bindings are one translation unit,
# unless clang-tidy is to see each, and are optimised little.
add_library(bindings OBJECT
  cpp/bindings/blocks.cpp
  cpp/bindings/convergence.cpp
  cpp/bindings/fields.cpp
  cpp/bindings/fourier.cpp
  cpp/bindings/kernels.cpp
  cpp/bindings/lapack.cpp
  cpp/bindings/mmd.cpp
  cpp/bindings/module.cpp
  cpp/bindings/noise.cpp
  cpp/bindings/regression.cpp
  cpp/bindings/scores.cpp
  cpp/bindings/text.cpp
  cpp/bindings/transport.cpp
)
target_link_libraries(bindings PRIVATE settings pybind11::module)
if(NOT CMAKE_EXPORT_COMPILE_COMMANDS)
  set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()
if(NOT MSVC)
  target_compile_options(bindings PRIVATE -O1)
  set_source_files_properties(cpp/bindings/dispatch.cpp PROPERTIES COMPILE_OPTIONS -O1)
endif()

# Compiled once for each instruction set.
set(vectorised_sources
  cpp/convergence/orders.cpp
  cpp/fourier/coefficients.cpp
  cpp/fourier/flips.cpp
  cpp/fourier/outputs.cpp
  cpp/kernels/density.cpp
  cpp/kernels/kernel.cpp
  cpp/kernels/matrices.cpp
  cpp/kernels/separable.cpp
  cpp/mmd/median.cpp
  cpp/mmd/permutations.cpp
  cpp/noise/laws.cpp
  cpp/noise/mixture.cpp
  cpp/regression/gradients.cpp
  cpp/regression/low_rank.cpp
  cpp/regression/neighbours.cpp
  cpp/regression/ridge_path.cpp
  cpp/scores/ensembles.cpp
  cpp/scores/warping.cpp
  cpp/support/instructions.cpp
  cpp/transport/column_generation.cpp
  cpp/transport/line.cpp
  cpp/transport/matrix_costs.cpp
  cpp/transport/point_costs.cpp
)

if(NOT MSVC)
  set_source_files_properties(cpp/scores/warping.cpp PROPERTIES
    COMPILE_OPTIONS -ffp-contract=off SKIP_PRECOMPILE_HEADERS ON)
endif()

# Each instruction set gets a shared object of its own, and `_core` loads only one that the
# processor can run. So no linker ever chooses between an AVX and a baseline copy of an inline
# function on behalf of a processor without AVX.
function(add_simd_level level)
  pybind11_add_module(_core_${level} NO_EXTRAS ${vectorised_sources})
  # To parse xsimd takes longer than to compile most sources. clang-tidy cannot read GCC's form.
  if(NOT CMAKE_EXPORT_COMPILE_COMMANDS)
    target_precompile_headers(_core_${level} PRIVATE cpp/support/simd.hpp cpp/support/execution.hpp)
  endif()
  target_compile_options(_core_${level} PRIVATE ${ARGN})
  target_link_libraries(_core_${level} PRIVATE settings portable bindings)
  install(TARGETS _core_${level} DESTINATION simvalid)
endfunction()

pybind11_add_module(_core NO_EXTRAS cpp/bindings/dispatch.cpp)
target_link_libraries(_core PRIVATE settings)
install(TARGETS _core DESTINATION simvalid)
add_simd_level(baseline)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" SIMVALID_X86_64)
if(SIMVALID_BASELINE_ONLY OR NOT SIMVALID_X86_64)
  target_compile_definitions(_core PRIVATE SIMVALID_BASELINE_ONLY)
elseif(MSVC)
  add_simd_level(avx2 /arch:AVX2 /D__FMA__)
  add_simd_level(avx512 /arch:AVX512)
else()
  add_simd_level(avx2 -mavx2 -mfma)
  add_simd_level(avx512 -mavx512f -mavx512cd -mavx512dq -mavx512bw -mfma
    # GCC 12 warns about its own AVX-512 headers.
    "$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized;-Wno-uninitialized>")
endif()
