// What every binding does: view the arrays, drop the GIL, call one plain C++ function.
// Python validates users' values. The checks here keep a wrong shape from corrupting memory.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "bindings/interpreter.hpp"
#include "kernels/kernel.hpp"
#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid::bindings {

namespace py = pybind11;
using namespace pybind11::literals;

template <class T>
using Array = py::array_t<T, py::array::c_style>;
using Doubles = Array<double>;
using Indices = Array<Index>;

void load_lapack();
void bind_blocks(py::module_& module);
void bind_convergence(py::module_& module);
void bind_fields(py::module_& module);
void bind_fourier(py::module_& module);
void bind_kernels(py::module_& module);
void bind_mmd(py::module_& module);
void bind_noise(py::module_& module);
void bind_regression(py::module_& module);
void bind_scores(py::module_& module);
void bind_text(py::module_& module);
void bind_transport(py::module_& module);

inline void require(bool holds, const char* expectation) {
  if (!holds) throw std::invalid_argument(expectation);
}

template <class T>
Vector<const T> vector(const Array<T>& array) {
  require(array.ndim() == 1, "expected a vector");
  return {array.data(), array.shape(0)};
}

template <class T>
Matrix<const T> matrix(const Array<T>& array) {
  require(array.ndim() == 2, "expected a matrix");
  return {array.data(), array.shape(0), array.shape(1)};
}

template <class T>
Vector<T> mutable_vector(Array<T>& array) {
  return {array.mutable_data(), vector(array).size};
}

template <class T>
Matrix<T> mutable_matrix(Array<T>& array) {
  const Matrix<const T> shape = matrix(array);
  return {array.mutable_data(), shape.rows, shape.cols};
}

template <class T>
Array<T> to_array(const std::vector<T>& values) {
  return Array<T>(std::ssize(values), values.data());
}

inline ConstMatrix points_for(const Kernel& kernel, const Doubles& points) {
  require(matrix(points).cols == kernel.dims(), "expected one length scale for each column");
  return matrix(points);
}

inline void require_indices_below(Vector<const Index> indices, Index end) {
  const auto in_range = [end](Index index) { return 0 <= index && index < end; };
  require(std::ranges::all_of(indices, in_range), "an index is out of range");
}

// Returns function(execution, args...), run without the GIL and open to Ctrl-C.
template <class Function, class... Args>
auto run(int workers, Function function, const Args&... args) {
  Execution execution(workers, [] {
    enter_python([] {
      const py::gil_scoped_acquire acquired;
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    });
  });
  const ReleasedGil released;
  return function(execution, args...);
}

}  // namespace simvalid::bindings
