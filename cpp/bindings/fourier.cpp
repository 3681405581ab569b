#include <limits>

#include "bindings/common.hpp"
#include "fourier/coefficients.hpp"
#include "fourier/flips.hpp"
#include "fourier/outputs.hpp"

namespace simvalid::bindings {
namespace {

using Bytes = Array<std::uint8_t>;

FourierGrid make_grid(Index dims, Index side, Index max_frequency) {
  require(dims > 0 && max_frequency >= 0 && 2 * max_frequency < side, "the grid is too coarse");
  return {dims, side, max_frequency};
}

FlippedResiduals make_flipped(const Doubles& residuals, const Indices& cells, const Bytes& signs,
                              Index n_cells) {
  const Index n = vector(residuals).size;
  require(vector(cells).size == n && matrix(signs).cols == n, "expected one column a residual");
  require(n_cells > 0, "expected at least one cell");
  require(std::max(n, n_cells) <= kMaxFlipped, "there are too many residuals to flip");
  require_indices_below(vector(cells), n_cells);
  return {vector(residuals), vector(cells), matrix(signs)};
}

Doubles sums(const FourierGrid& grid, const Doubles& values, int workers) {
  require(matrix(values).rows == grid.n_cells(), "expected one row for each cell");
  Doubles out({grid.n_functions(), matrix(values).cols});
  run(workers, fourier_sums, grid, matrix(values), mutable_matrix(out));
  return out;
}

Doubles flipped_maxima(const FourierGrid& grid, const Doubles& residuals, const Indices& cells,
                       const Bytes& signs, const Doubles& weights, int workers) {
  require(vector(weights).size == grid.n_functions(), "expected one weight for each function");
  Doubles out(8 * matrix(signs).rows);
  run(workers, flipped_fourier_maxima, make_flipped(residuals, cells, signs, grid.n_cells()), grid,
      vector(weights), mutable_vector(out));
  return out;
}

Doubles basis(const Indices& indices, const Doubles& points, int workers) {
  require(matrix(indices).cols == matrix(points).cols, "the dimensions differ");
  require_indices_below({indices.data(), indices.size()}, std::numeric_limits<int>::max());
  Doubles out({matrix(indices).rows, matrix(points).rows});
  run(workers, fourier_basis, matrix(indices), matrix(points), mutable_matrix(out));
  return out;
}

Doubles cell_sums(const Doubles& residuals, const Indices& cells, const Bytes& signs, Index n_cells,
                  int workers) {
  Doubles out({n_cells, 8 * matrix(signs).rows});
  run(workers, flipped_sums, make_flipped(residuals, cells, signs, n_cells), mutable_matrix(out));
  return out;
}

Doubles statistics(const Doubles& features, const Doubles& scan, const Doubles& contrasts,
                   const Doubles& explained, const Doubles& penalties, const Doubles& freedoms,
                   double least_rss, const Doubles& residuals, const Bytes& signs, int workers) {
  const FlipStatistic statistic{matrix(features),  matrix(scan),      matrix(contrasts),
                                matrix(explained), vector(penalties), vector(freedoms),
                                least_rss};
  const Index n = matrix(residuals).rows;
  const Index rank = statistic.features.rows;
  const Index n_ridges = statistic.explained.rows;
  require(statistic.features.cols == n && statistic.scan.cols == n && matrix(signs).cols == n,
          "expected one column for each point");
  require(rank > 0 && statistic.contrasts.cols == rank && statistic.explained.cols == rank,
          "expected one column for each feature");
  require(statistic.penalties.size == n_ridges && statistic.freedoms.size == n_ridges,
          "expected one entry for each ridge");
  Doubles out({8 * matrix(signs).rows, matrix(residuals).cols});
  run(workers, flipped_statistics, statistic, matrix(residuals), matrix(signs),
      mutable_matrix(out));
  return out;
}

}  // namespace

void bind_fourier(py::module_& module) {
  py::class_<FourierGrid>(module, "FourierGrid")
      .def(py::init(&make_grid), "dims"_a, "side"_a, "max_frequency"_a)
      .def("sums", sums, "values"_a, "workers"_a)
      .def("flipped_maxima", flipped_maxima, "residuals"_a, "cells"_a, "signs"_a, "weights"_a,
           "workers"_a);
  module.def("fourier_basis", basis, "indices"_a, "points"_a, "workers"_a);
  module.def("flipped_statistics", statistics, "features"_a, "scan"_a, "contrasts"_a, "explained"_a,
             "penalties"_a, "freedoms"_a, "least_rss"_a, "residuals"_a, "signs"_a, "workers"_a);
  module.def("flipped_sums", cell_sums, "residuals"_a, "cells"_a, "signs"_a, "n_cells"_a,
             "workers"_a);
}

}  // namespace simvalid::bindings
