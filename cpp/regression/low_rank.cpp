#include "regression/low_rank.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/matrices.hpp"
#include "support/lapack.hpp"
#include "support/simd.hpp"

namespace simvalid {
namespace {

using lapack::Op;

// The first entry that comes near the largest. Taking the largest itself would let rounding break
// the ties of a regular design, and the factor would then depend on the data's units.
Index choose_pivot(ConstVector residual, double largest) {
  const auto near_largest = [&](double value) { return value >= 0.9 * largest; };
  return std::ranges::find_if(residual, near_largest) - residual.begin();
}

// Pivoted Cholesky of the matrix that has diagonal `residual` and whose rows fill_row gives.
template <class FillRow>
std::vector<Index> eliminate(Execution& execution, FillRow fill_row, double tolerance,
                             Vector<double> residual, Matrix<double> factor) {
  std::vector<Index> pivots;
  for (Index rank = 0; rank < factor.rows; ++rank) {
    const double largest = std::ranges::max(residual);
    if (largest <= tolerance) break;
    const Index pivot = choose_pivot(residual, largest);
    double* row = factor.row(rank);
    fill_row(pivot, row);
    for (Index k = 0; k < rank; ++k) {
      const double* earlier = factor.row(k);
      const double overlap = earlier[pivot];
      for (Index j = 0; j < factor.cols; ++j) row[j] -= overlap * earlier[j];
    }
    const double scale = 1 / std::sqrt(residual[pivot]);
    for (Index j = 0; j < factor.cols; ++j) {
      row[j] *= scale;
      residual[j] -= row[j] * row[j];
    }
    residual[pivot] = 0;
    pivots.push_back(pivot);
    execution.poll();
  }
  return pivots;
}

OwnedMatrix take_cols(ConstMatrix source, const std::vector<Index>& cols) {
  OwnedMatrix taken(source.rows, std::ssize(cols));
  for (Index i = 0; i < source.rows; ++i) {
    for (Index j = 0; j < std::ssize(cols); ++j) taken.view()(i, j) = source(i, cols[j]);
  }
  return taken;
}

// The worst-fitted point of each class of indices modulo `count`: large residuals, yet spread out.
std::vector<Index> choose_candidates(ConstVector residual, Index count) {
  std::vector<Index> best(std::min(count, residual.size));
  for (Index i = 0; i < residual.size; ++i) {
    if (i < count || residual[i] > residual[best[i % count]]) best[i % count] = i;
  }
  return best;
}

struct PivotBlock {
  std::vector<Index> pivots;
  OwnedMatrix transposed_cholesky;  // Lᵀ, where L Lᵀ = E[pivots, pivots].
};

// Runs the elimination on E restricted to a few candidates, to find many good pivots at once.
PivotBlock choose_block(Execution& execution, const Kernel& kernel, ConstMatrix points,
                        ConstMatrix factor, ConstVector residual, double tolerance,
                        Index max_pivots) {
  constexpr Index kCandidates = 256;
  const std::vector<Index> candidates = choose_candidates(residual, kCandidates);
  const Index count = std::ssize(candidates);
  const OwnedMatrix locations = take_rows(points, candidates);
  const OwnedMatrix features = take_cols(factor, candidates);
  OwnedMatrix remainder(count, count);
  kernel_matrix(execution, kernel, locations.view(), locations.view(), remainder.view());
  lapack::multiply(execution, -1, Op::kTransposed, features.view(), Op::kPlain, features.view(), 1,
                   remainder.view());

  std::vector<double> diagonal(count);
  for (Index i = 0; i < count; ++i) diagonal[i] = residual[candidates[i]];
  OwnedMatrix rows(max_pivots, count);
  const auto fill_row = [&](Index i, double* row) {
    std::copy_n(remainder.view().row(i), count, row);
  };
  std::vector<Index> pivots =
      eliminate(execution, fill_row, tolerance, as_vector(diagonal), rows.view());

  OwnedMatrix triangle = take_cols(rows.view().row_range(0, std::ssize(pivots)), pivots);
  for (Index& pivot : pivots) pivot = candidates[pivot];
  return {std::move(pivots), std::move(triangle)};
}

void subtract_squares(Execution& execution, ConstMatrix rows, Vector<double> residual) {
  execution.run_ranges(rows.cols, 2048, work(rows.rows, rows.cols), [&](Index first, Index count) {
    for (Index k = 0; k < rows.rows; ++k) {
      for (Index j = first; j < first + count; ++j) residual[j] -= rows(k, j) * rows(k, j);
    }
  });
}

}  // namespace

std::vector<Index> greedy_factor(Execution& execution, const Kernel& kernel, ConstMatrix points,
                                 double tolerance, Matrix<double> factor) {
  const PointColumns columns(points);
  const auto fill_row = [&](Index i, double* row) {
    kernel.evaluate(points.row(i), columns, 0, {row, points.rows});
  };
  std::vector<double> residual(points.rows, 1.0);
  return eliminate(execution, fill_row, tolerance, as_vector(residual), factor);
}

std::vector<Index> extend_factor(Execution& execution, const Kernel& kernel, ConstMatrix points,
                                 double tolerance, Index rank, Matrix<double> factor,
                                 Vector<double> residual) {
  constexpr Index kMaxBlock = 64;
  // Pivots far below the largest residual would amplify rounding errors at the other points.
  constexpr double kSmallestShare = 0.05;

  std::vector<Index> pivots;
  while (rank < factor.rows) {
    const double largest = std::ranges::max(residual);
    if (largest <= tolerance) break;
    const ConstMatrix earlier = factor.row_range(0, rank);
    const PivotBlock block = choose_block(execution, kernel, points, earlier, residual,
                                          std::max(tolerance, kSmallestShare * largest),
                                          std::min(kMaxBlock, factor.rows - rank));

    // The new rows are L⁻¹ E[pivots, :].
    const Matrix<double> rows = factor.row_range(rank, std::ssize(block.pivots));
    kernel_matrix(execution, kernel, take_rows(points, block.pivots).view(), points, rows);
    lapack::multiply(execution, -1, Op::kTransposed, take_cols(earlier, block.pivots).view(),
                     Op::kPlain, earlier, 1, rows);
    lapack::dtrsm('R', 'L', 'T', 'N', rows.cols, rows.rows, 1.0,
                  block.transposed_cholesky.view().data, rows.rows, rows.data, rows.stride);

    subtract_squares(execution, rows, residual);
    for (const Index pivot : block.pivots) residual[pivot] = 0;
    pivots.insert(pivots.end(), block.pivots.begin(), block.pivots.end());
    rank += rows.rows;
  }
  return pivots;
}

}  // namespace simvalid
