#include "bindings/common.hpp"
#include "regression/cholesky.hpp"
#include "regression/gradients.hpp"
#include "regression/low_rank.hpp"
#include "regression/neighbours.hpp"
#include "regression/ridge_path.hpp"
#include "regression/tridiagonal.hpp"

namespace simvalid::bindings {
namespace {

Index square_size(const Doubles& a) {
  require(matrix(a).rows == matrix(a).cols && a.size() > 0, "expected a square matrix");
  return matrix(a).rows;
}

Index factor_in_place(Doubles& a) {
  square_size(a);
  return run(1, cholesky, mutable_matrix(a));
}

Doubles diagonal_of_inverse(const Doubles& lower) {
  Doubles out(square_size(lower));
  run(1, inverse_diagonal, matrix(lower), mutable_vector(out));
  return out;
}

Doubles full_inverse(const Doubles& lower) {
  Doubles out({square_size(lower), square_size(lower)});
  run(1, cholesky_inverse, matrix(lower), mutable_matrix(out));
  return out;
}

Doubles contractions(const Kernel& kernel, const Doubles& points, const Doubles& weights,
                     int workers) {
  require(square_size(weights) == matrix(points).rows, "expected one weight for each pair");
  Doubles out(kernel.dims());
  run(workers, axis_contractions, kernel, points_for(kernel, points), matrix(weights),
      mutable_vector(out));
  return out;
}

py::tuple greedy(const Kernel& kernel, const Doubles& points, double tolerance, Index max_rank) {
  require(points.size() > 0 && tolerance > 0, "expected points and a positive tolerance");
  Doubles factor({max_rank, matrix(points).rows});
  const auto pivots =
      run(1, greedy_factor, kernel, points_for(kernel, points), tolerance, mutable_matrix(factor));
  return py::make_tuple(to_array(pivots), factor[py::slice(0, std::ssize(pivots), 1)]);
}

Indices extend(const Kernel& kernel, const Doubles& points, double tolerance, Index rank,
               Doubles& factor, Doubles& residual, int workers) {
  const Index n = matrix(points).rows;
  require(n > 0 && tolerance > 0, "expected points and a positive tolerance");
  require(matrix(factor).cols == n && vector(residual).size == n, "expected one column a point");
  require(0 <= rank && rank <= matrix(factor).rows, "the rank is out of range");
  return to_array(run(workers, extend_factor, kernel, points_for(kernel, points), tolerance, rank,
                      mutable_matrix(factor), mutable_vector(residual)));
}

// Row 0 of a band is the diagonal and row 1 the off-diagonal, as scipy.linalg.solveh_banded has it.
template <class T>
Tridiagonal<T> as_tridiagonal(Matrix<T> band) {
  require(band.rows == 2, "expected a band of two rows");
  return {{band.row(0), band.cols}, {band.row(1), band.cols}};
}

py::tuple reduce_matrix(Doubles& a) {
  const Index n = square_size(a);
  Doubles band({Index{2}, n});
  Doubles basis({n, n});
  run(1, tridiagonalize, mutable_matrix(a), as_tridiagonal(mutable_matrix(band)),
      mutable_matrix(basis));
  return py::make_tuple(band, basis);
}

Doubles reduce_factor(Doubles& factor) {
  require(factor.size() > 0, "expected a factor");
  Doubles band({Index{2}, matrix(factor).rows});
  run(1, tridiagonalize_factor, mutable_matrix(factor), as_tridiagonal(mutable_matrix(band)));
  return band;
}

py::tuple path(const Doubles& basis, const Doubles& band, const Doubles& rhs, const Doubles& ridges,
               int workers) {
  const ConstMatrix columns = matrix(basis);
  require(matrix(band).cols == columns.rows && vector(rhs).size == columns.rows, "sizes differ");
  Doubles solutions({vector(ridges).size, columns.cols});
  Doubles diagonals({vector(ridges).size, columns.cols});
  run(workers, ridge_path, columns, as_tridiagonal(matrix(band)), vector(rhs), vector(ridges),
      mutable_matrix(solutions), mutable_matrix(diagonals));
  return py::make_tuple(solutions, diagonals);
}

Neighbourhoods neighbourhoods(const Doubles& points, const Doubles& nuggets, const Doubles& targets,
                              const Indices& neighbours) {
  const Neighbourhoods data{matrix(points), vector(nuggets), matrix(targets), matrix(neighbours)};
  require(data.nuggets.size == data.points.rows && data.targets.cols == data.points.cols &&
              data.neighbours.rows == data.targets.rows,
          "sizes differ");
  const Vector<const Index> all{neighbours.data(), neighbours.size()};
  require(std::ranges::all_of(all, [&](Index i) { return i < data.points.rows; }),
          "an index is out of range");
  return data;
}

py::tuple conditionals(const Kernel& kernel, const Doubles& points, const Doubles& nuggets,
                       const Doubles& targets, const Indices& neighbours, int workers) {
  const Neighbourhoods data = neighbourhoods(points, nuggets, targets, neighbours);
  Doubles weights({data.neighbours.rows, data.neighbours.cols});
  Doubles variances(data.neighbours.rows);
  run(workers, condition, kernel, data, mutable_matrix(weights), mutable_vector(variances));
  return py::make_tuple(weights, variances);
}

}  // namespace

void bind_regression(py::module_& module) {
  module.def("cholesky", factor_in_place, "a"_a.noconvert());
  module.def("inverse_diagonal", diagonal_of_inverse, "lower"_a);
  module.def("inverse", full_inverse, "lower"_a);
  module.def("axis_contractions", contractions, "kernel"_a, "points"_a, "weights"_a, "workers"_a);
  module.def("greedy_factor", greedy, "kernel"_a, "points"_a, "tolerance"_a, "max_rank"_a);
  module.def("extend_factor", extend, "kernel"_a, "points"_a, "tolerance"_a, "rank"_a,
             "factor"_a.noconvert(), "residual"_a.noconvert(), "workers"_a);
  module.def("tridiagonalize", reduce_matrix, "a"_a.noconvert());
  module.def("tridiagonalize_factor", reduce_factor, "factor"_a.noconvert());
  module.def("condition", conditionals, "kernel"_a, "points"_a, "nuggets"_a, "targets"_a,
             "neighbours"_a, "workers"_a);
  module.def("ridge_path", path, "basis"_a, "band"_a, "rhs"_a, "ridges"_a, "workers"_a);
}

}  // namespace simvalid::bindings
