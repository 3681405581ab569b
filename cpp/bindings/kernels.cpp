#include <utility>

#include "bindings/common.hpp"
#include "kernels/density.hpp"
#include "kernels/kernel.hpp"
#include "kernels/matrices.hpp"
#include "kernels/separable.hpp"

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

double sum_of_pairs(const Kernel& kernel, const Doubles& points, int workers) {
  return run(workers, pair_sum, kernel, points_for(kernel, points));
}

Doubles product_matrix(const Doubles& p, const Doubles& x, const Doubles& y, int workers) {
  require(p.size() > 0 && matrix(x).cols == matrix(y).cols, "the dimensions differ");
  Doubles out({matrix(x).rows, matrix(y).rows});
  run(workers, separable_matrix, vector(p), matrix(x), matrix(y), mutable_matrix(out));
  return out;
}

Doubles product_contractions(const Doubles& p, const Doubles& q, const Doubles& points,
                             const Doubles& weights, int workers) {
  const Index n = matrix(points).rows;
  require(p.size() > 0 && q.size() > 0, "expected coefficients");
  require(matrix(weights).rows == n && matrix(weights).cols == n,
          "expected a weight for each pair");
  Doubles out(matrix(points).cols);
  run(workers, separable_contractions, vector(p), vector(q), matrix(points), matrix(weights),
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
      .def("sum", sum, "x"_a, "y"_a, "weights"_a, "workers"_a)
      .def("pair_sum", sum_of_pairs, "points"_a, "workers"_a);
  module.def("separable_matrix", product_matrix, "p"_a, "x"_a, "y"_a, "workers"_a);
  module.def("separable_contractions", product_contractions, "p"_a, "q"_a, "points"_a, "weights"_a,
             "workers"_a);
  module.def("reflected_density", density, "targets"_a, "sources"_a, "weights"_a, "bandwidths"_a,
             "workers"_a);
}

}  // namespace simvalid::bindings
