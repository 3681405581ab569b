// Fortran sees a row-major matrix as its transpose, so each call here states the transposed
// equation.
#include "support/lapack.hpp"

#include <algorithm>

namespace simvalid::lapack {
namespace {

// Runs body(first, count) over [0, total) in pieces that are short enough to poll between.
template <class Body>
void in_pieces(Execution& execution, Index total, double flops_each, Body body) {
  const auto size = static_cast<Index>(std::max(kFlopsBetweenPolls / (flops_each + 1), 32.0));
  for (Index first = 0; first < total; first += size) {
    body(first, std::min(size, total - first));
    execution.poll();
  }
}

}  // namespace

void multiply(Execution& execution, double alpha, Op op_a, ConstMatrix a, Op op_b, ConstMatrix b,
              double beta, Matrix<double> c) {
  const Index inner = op_a == Op::kPlain ? a.cols : a.rows;
  const auto multiply_block = [&](Index row, Index col, Index n_rows, Index n_cols) {
    const double* left = op_a == Op::kPlain ? a.row(row) : a.data + row;
    const double* right = op_b == Op::kPlain ? b.data + col : b.row(col);
    dgemm(static_cast<char>(op_b), static_cast<char>(op_a), n_cols, n_rows, inner, alpha, right,
          b.stride, left, a.stride, beta, &c(row, col), c.stride);
  };
  if (c.rows >= c.cols) {
    in_pieces(execution, c.rows, work(2, inner, c.cols),
              [&](Index first, Index count) { multiply_block(first, 0, count, c.cols); });
  } else {
    in_pieces(execution, c.cols, work(2, inner, c.rows),
              [&](Index first, Index count) { multiply_block(0, first, c.rows, count); });
  }
}

void gram(Execution& execution, ConstMatrix a, Matrix<double> c) {
  in_pieces(execution, a.cols, work(a.rows, a.rows), [&](Index first, Index count) {
    dsyrk('U', 'T', a.rows, count, 1.0, a.data + first, a.stride, first == 0 ? 0.0 : 1.0, c.data,
          c.stride);
  });
  for (Index i = 0; i < c.rows; ++i) {
    for (Index j = 0; j < i; ++j) c(j, i) = c(i, j);
  }
}

void solve_lower(Execution& execution, Op op, ConstMatrix lower, Matrix<double> b) {
  in_pieces(execution, b.cols, work(b.rows, b.rows), [&](Index first, Index count) {
    dtrsm('R', 'U', static_cast<char>(op), 'N', count, b.rows, 1.0, lower.data, lower.stride,
          b.data + first, b.stride);
  });
}

}  // namespace simvalid::lapack
