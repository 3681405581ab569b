#include "regression/blocks.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>

#include "kernels/matrices.hpp"
#include "regression/gradients.hpp"
#include "support/lapack.hpp"

namespace simvalid {
namespace {

using lapack::Op;

constexpr Index kMaxTasks = 32;  // Each has a sum of its own, so that the order of terms is fixed.

// Fortran sees a row-major matrix as its transpose, so each of these states the transposed
// equation.

// b ← op(lower) b.
void multiply_from_left(Op op, ConstMatrix lower, Matrix<double> b) {
  lapack::dtrmm('R', 'U', static_cast<char>(op), 'N', b.cols, b.rows, 1.0, lower.data, lower.stride,
                b.data, b.stride);
}

// b ← b op(lower).
void multiply_from_right(Matrix<double> b, Op op, ConstMatrix lower) {
  lapack::dtrmm('L', 'U', static_cast<char>(op), 'N', b.cols, b.rows, 1.0, lower.data, lower.stride,
                b.data, b.stride);
}

// c ← c - a aᵀ, in the lower triangle.
void subtract_gram(ConstMatrix a, Matrix<double> c) {
  lapack::dsyrk('U', 'T', a.rows, a.cols, -1.0, a.data, a.stride, 1.0, c.data, c.stride);
}

void copy(ConstMatrix from, Matrix<double> to) {
  for (Index i = 0; i < from.rows; ++i) std::copy_n(from.row(i), from.cols, to.row(i));
}

struct Block {
  Index first;
  Index size;
  ConstMatrix all_points;  // The centres, and then its own.
};

// total ← the sum of what add(serial, block, sum) adds to `sum` for each block.
template <class Add>
void sum_over_blocks(Execution& execution, Blocks blocks, Matrix<double> total, Add add) {
  const Index rank = blocks.centres.rows;
  const Index n_tasks = std::min(blocks.ends.size, kMaxTasks);
  OwnedMatrix sums(n_tasks * total.rows, total.cols);
  const auto sum_of = [&](Index k) { return sums.view().row_range(k * total.rows, total.rows); };
  const Index width = rank + blocks.points.rows / blocks.ends.size;
  const double nanoseconds = work(blocks.points.rows, width, width, 0.1);

  execution.run(n_tasks, nanoseconds, [&](Index task, int /*worker*/) {
    Execution serial(1, [] {});
    for (Index k = task; k < blocks.ends.size; k += n_tasks) {
      const Index first = k == 0 ? 0 : blocks.ends[k - 1];
      const Index size = blocks.ends[k] - first;
      OwnedMatrix points(rank + size, blocks.points.cols);
      copy(blocks.centres, points.view());
      copy(blocks.points.row_range(first, size), points.view().row_range(rank, size));
      add(serial, Block{first, size, points.view()}, sum_of(task));
    }
  });

  for (Index i = 0; i < total.rows; ++i) {
    std::fill_n(total.row(i), total.cols, 0.0);
    for (Index task = 0; task < n_tasks; ++task) {
      const double* terms = sum_of(task).row(i);
      for (Index j = 0; j < total.cols; ++j) total(i, j) += terms[j];
    }
  }
}

}  // namespace

bool factor_blocks(Execution& execution, const Kernel& kernel, Blocks blocks,
                   ConstMatrix centre_root, ConstVector nuggets, ConstVector values,
                   BlockFactors<double> factors, Matrix<double> gram) {
  const Index rank = blocks.centres.rows;
  std::atomic<bool> is_definite = true;
  sum_over_blocks(execution, blocks, gram, [&](Execution& serial, Block block, Matrix<double> sum) {
    const auto [first, size, all_points] = block;
    const Matrix<double> both = factors.roots.block(first, 0, size, rank + size);
    const Matrix<double> features = both.col_range(0, rank);
    const Matrix<double> root = both.col_range(rank, size);
    kernel_matrix(serial, kernel, all_points.row_range(rank, size), all_points, both);
    lapack::dtrsm('L', 'U', 'T', 'N', rank, size, 1.0, centre_root.data, centre_root.stride,
                  features.data, features.stride);
    subtract_gram(features, root);
    for (Index i = 0; i < size; ++i) root(i, i) += nuggets[first + i];
    if (lapack::dpotrf('U', size, root.data, root.stride, 0) != 0) {
      is_definite = false;
      return;
    }
    lapack::dtrtri('U', 'N', size, root.data, root.stride, 0);

    const Matrix<double> whitened = factors.whitened.row_range(first, size);
    copy(features, whitened);
    for (Index i = 0; i < size; ++i) {
      whitened(i, rank) = 1;
      whitened(i, rank + 1) = values[first + i];
    }
    multiply_from_left(Op::kPlain, root, whitened);
    lapack::dsyrk('U', 'N', rank + 1, size, 1.0, whitened.data, whitened.stride, 1.0, sum.data,
                  sum.stride);
  });
  return is_definite;
}

// R⁻¹ Φ = D⁻¹ Φ M⁻¹ and Φᵀ α = β give W Φ.
void block_slopes(Execution& execution, const Kernel& slope, Blocks blocks,
                  BlockFactors<const double> factors, BlockRegression fit, BlockSlopes out) {
  const Index rank = blocks.centres.rows;
  const Index dims = blocks.points.cols;
  OwnedMatrix total(rank + 1, std::max(rank, dims));  // Bᵀ Φ, and a last row of contractions.
  const auto add = [&](Execution& serial, Block block, Matrix<double> sum) {
    const auto [first, size, all_points] = block;
    const ConstMatrix features = factors.roots.block(first, 0, size, rank);
    const ConstMatrix root = factors.roots.block(first, rank, size, size);
    OwnedMatrix solved_values(size, rank + 2);
    OwnedMatrix weights(size, rank + size);
    const Matrix<double> solved = solved_values.view();
    const Matrix<double> between = weights.view().col_range(0, rank);
    const Matrix<double> within = weights.view().col_range(rank, size);

    // W = D⁻¹ - H Hᵀ, where H = (D⁻¹ Φ M^-½, α / √s).
    copy(factors.whitened.row_range(first, size), solved);
    multiply_from_left(Op::kTransposed, root, solved);
    const double spread = std::sqrt(fit.scale);
    for (Index i = 0; i < size; ++i) {
      solved(i, rank) =
          std::inner_product(fit.combination.begin(), fit.combination.end(), solved.row(i), 0.0) /
          spread;
    }
    multiply_from_right(solved.col_range(0, rank), Op::kTransposed, fit.inverse_root);
    copy(root, within);
    lapack::dlauum('U', size, within.data, within.stride, 0);
    subtract_gram(solved.col_range(0, rank + 1), within);

    copy(solved.col_range(0, rank), between);
    multiply_from_right(between, Op::kPlain, fit.inverse_root);
    for (Index i = 0; i < size; ++i) {
      const double alpha = solved(i, rank) / spread;
      for (Index j = 0; j < rank; ++j) between(i, j) += alpha * fit.combination[j];
      out.diagonal[first + i] = within(i, i);
    }
    lapack::dsymm('R', 'U', rank, size, -1.0, within.data, within.stride, features.data,
                  features.stride, 1.0, between.data, between.stride);
    lapack::multiply(serial, 1, Op::kTransposed, between, Op::kPlain, features, 1,
                     sum.block(0, 0, rank, rank));

    multiply_from_right(between, Op::kPlain, fit.inverse_centre_root);
    std::vector<double> contractions(dims);
    axis_contractions(serial, slope, all_points, weights.view(), as_vector(contractions));
    for (Index k = 0; k < dims; ++k) sum(rank, k) += contractions[k];
  };
  sum_over_blocks(execution, blocks, total.view(), add);
  copy(total.view().block(0, 0, rank, rank), out.among_centres);
  std::copy_n(total.view().row(rank), dims, out.contractions.data);
}

}  // namespace simvalid
