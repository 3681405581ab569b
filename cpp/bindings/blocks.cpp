#include "regression/blocks.hpp"

#include "bindings/common.hpp"

namespace simvalid::bindings {
namespace {

Blocks as_blocks(const Kernel& kernel, const Doubles& centres, const Doubles& points,
                 const Indices& ends) {
  const Blocks blocks{points_for(kernel, centres), points_for(kernel, points), vector(ends)};
  require(centres.size() > 0 && ends.size() > 0 && blocks.ends[0] > 0 &&
              std::ranges::adjacent_find(blocks.ends, std::greater_equal{}) == blocks.ends.end() &&
              blocks.ends[ends.size() - 1] == blocks.points.rows,
          "expected centres, and blocks that share out the points");
  return blocks;
}

Index widest(Blocks blocks) {
  Index most = blocks.ends[0];
  for (Index k = 1; k < blocks.ends.size; ++k) {
    most = std::max(most, blocks.ends[k] - blocks.ends[k - 1]);
  }
  return blocks.centres.rows + most;
}

ConstMatrix shaped(const Doubles& array, Index rows, Index cols) {
  require(matrix(array).rows == rows && matrix(array).cols == cols, "sizes differ");
  return matrix(array);
}

py::object block_factors(const Kernel& kernel, const Doubles& centres, const Doubles& points,
                         const Indices& ends, const Doubles& centre_root, const Doubles& nuggets,
                         const Doubles& values, int workers) {
  const Blocks blocks = as_blocks(kernel, centres, points, ends);
  const Index n = blocks.points.rows;
  const Index rank = blocks.centres.rows;
  require(vector(nuggets).size == n && vector(values).size == n, "sizes differ");
  Doubles roots({n, widest(blocks)});
  Doubles whitened({n, rank + 2});
  Doubles gram({rank + 1, rank + 1});
  const bool is_definite =
      run(workers, factor_blocks, kernel, blocks, shaped(centre_root, rank, rank), vector(nuggets),
          vector(values), BlockFactors<double>{mutable_matrix(roots), mutable_matrix(whitened)},
          mutable_matrix(gram));
  if (!is_definite) return py::none();
  return py::make_tuple(roots, whitened, gram);
}

py::tuple slopes_of_blocks(const Kernel& slope, const Doubles& centres, const Doubles& points,
                           const Indices& ends, const Doubles& roots, const Doubles& whitened,
                           const Doubles& inverse_centre_root, const Doubles& inverse_root,
                           const Doubles& combination, double scale, int workers) {
  const Blocks blocks = as_blocks(slope, centres, points, ends);
  const Index n = blocks.points.rows;
  const Index rank = blocks.centres.rows;
  require(vector(combination).size == rank + 2, "sizes differ");
  const BlockFactors<const double> factors{shaped(roots, n, widest(blocks)),
                                           shaped(whitened, n, rank + 2)};
  const BlockRegression fit{shaped(inverse_centre_root, rank, rank),
                            shaped(inverse_root, rank, rank), vector(combination), scale};
  Doubles contractions(slope.dims());
  Doubles diagonal(n);
  Doubles among_centres({rank, rank});
  run(workers, block_slopes, slope, blocks, factors, fit,
      BlockSlopes{mutable_vector(contractions), mutable_vector(diagonal),
                  mutable_matrix(among_centres)});
  return py::make_tuple(contractions, diagonal, among_centres);
}

}  // namespace

void bind_blocks(py::module_& module) {
  module.def("factor_blocks", block_factors, "kernel"_a, "centres"_a, "points"_a, "ends"_a,
             "centre_root"_a, "nuggets"_a, "values"_a, "workers"_a);
  module.def("block_slopes", slopes_of_blocks, "slope"_a, "centres"_a, "points"_a, "ends"_a,
             "roots"_a, "whitened"_a, "inverse_centre_root"_a, "inverse_root"_a, "combination"_a,
             "scale"_a, "workers"_a);
}

}  // namespace simvalid::bindings
