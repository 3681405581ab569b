#include <utility>

#include "bindings/common.hpp"
#include "kernels/density.hpp"
#include "kernels/kernel.hpp"
#include "kernels/matrices.hpp"

namespace simvalid::bindings {
namespace {

std::vector<double> copy_of(const Doubles& array) {
  const ConstVector values = vector(array);
  require(values.size > 0, "expected at least one value");
  return {values.begin(), values.end()};
}

Kernel gaussian(const Doubles& inverse_scales) {
  return {GaussianProfile{}, copy_of(inverse_scales)};
}

Kernel polynomial(const Doubles& inverse_scales, double rate, const Doubles& coefficients) {
  return {PolynomialProfile{rate, copy_of(coefficients)}, copy_of(inverse_scales)};
}

Kernel tabulated(const Doubles& inverse_scales, double start, const Doubles& pieces) {
  const ConstMatrix table = matrix(pieces);
  require(table.rows > 0 && table.cols == TabulatedProfile::kTerms, "expected 8 terms a piece");
  TabulatedProfile profile{start, {}};
  profile.pieces.resize(table.rows);
  for (Index i = 0; i < table.rows; ++i) {
    std::copy_n(table.row(i), table.cols, profile.pieces[i].data());
  }
  return {std::move(profile), copy_of(inverse_scales)};
}

Doubles evaluate(const Kernel& kernel, const Doubles& x, const Doubles& y, int workers) {
  Doubles out({matrix(x).rows, matrix(y).rows});
  run(workers, kernel_matrix, kernel, points_for(kernel, x), points_for(kernel, y),
      mutable_matrix(out));
  return out;
}

Doubles sum(const Kernel& kernel, const Doubles& x, const Doubles& y, const Doubles& weights,
            int workers) {
  require(vector(weights).size == matrix(y).rows, "expected one weight for each point");
  Doubles out(matrix(x).rows);
  run(workers, kernel_sum, kernel, points_for(kernel, x), points_for(kernel, y), vector(weights),
      mutable_vector(out));
  return out;
}

Doubles density(const Doubles& targets, const Doubles& sources, const Doubles& weights,
                const Doubles& bandwidths, int workers) {
  const Index dims = vector(bandwidths).size;
  require(matrix(targets).cols == dims && matrix(sources).cols == dims, "the dimensions differ");
  require(vector(weights).size == matrix(sources).rows, "expected one weight for each point");
  Doubles out(matrix(targets).rows);
  run(workers, reflected_density, matrix(targets), matrix(sources), vector(weights),
      vector(bandwidths), mutable_vector(out));
  return out;
}

}  // namespace

void bind_kernels(py::module_& module) {
  py::class_<Kernel>(module, "Kernel")
      .def_static("gaussian", gaussian, "inverse_scales"_a)
      .def_static("polynomial", polynomial, "inverse_scales"_a, "rate"_a, "coefficients"_a)
      .def_static("tabulated", tabulated, "inverse_scales"_a, "start"_a, "pieces"_a)
      .def("matrix", evaluate, "x"_a, "y"_a, "workers"_a)
      .def("sum", sum, "x"_a, "y"_a, "weights"_a, "workers"_a);
  module.def("reflected_density", density, "targets"_a, "sources"_a, "weights"_a, "bandwidths"_a,
             "workers"_a);
}

}  // namespace simvalid::bindings
