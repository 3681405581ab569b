#include "regression/cholesky.hpp"

#include <algorithm>

#include "support/lapack.hpp"

namespace simvalid {
namespace {

using lapack::Op;

constexpr Index kBlock = 256;

}  // namespace

Index cholesky(Execution& execution, Matrix<double> a) {
  const Index n = a.rows;
  for (Index k = 0; k < n; k += kBlock) {
    const Index width = std::min(kBlock, n - k);
    const Index below = n - k - width;
    const Matrix<double> panel = a.block(k, k, n - k, width);
    lapack::multiply(execution, -1, Op::kPlain, a.block(k, 0, n - k, k), Op::kTransposed,
                     a.block(k, 0, width, k), 1, panel);
    const Index failed_row = lapack::dpotrf('U', width, panel.data, a.stride, 0);
    if (failed_row != 0) return k + failed_row - 1;
    if (below > 0) {
      lapack::dtrsm('L', 'U', 'T', 'N', width, below, 1.0, panel.data, a.stride, panel.row(width),
                    a.stride);
    }
    for (Index i = k; i < k + width; ++i) std::fill(a.row(i) + i + 1, a.row(i) + n, 0.0);
  }
  return n;
}

// The trailing block of the inverse is the inverse for the trailing block of L.
void cholesky_inverse(Execution& execution, ConstMatrix lower, Matrix<double> out) {
  const Index n = lower.rows;
  for (Index k = 0; k < n; k += kBlock / 2) {
    const Matrix<double> columns = out.block(k, k, n - k, std::min(kBlock / 2, n - k));
    for (Index i = 0; i < columns.rows; ++i) {
      for (Index j = 0; j < columns.cols; ++j) columns(i, j) = i == j ? 1 : 0;
    }
    for (const Op op : {Op::kPlain, Op::kTransposed}) {
      lapack::solve_lower(execution, op, lower.block(k, k, n - k, n - k), columns);
    }
    for (Index i = 0; i < columns.rows; ++i) {
      for (Index j = 0; j < std::min(i, columns.cols); ++j) out(k + j, k + i) = columns(i, j);
    }
  }
}

// The entry is the squared norm of column i of L⁻¹, and that column is zero above row i.
void inverse_diagonal(Execution& execution, ConstMatrix lower, Vector<double> out) {
  const Index n = lower.rows;
  std::ranges::fill(out, 0.0);
  for (Index k = 0; k < n; k += kBlock) {
    const Index width = std::min(kBlock, n - k);
    OwnedMatrix storage(n - k, width);
    const Matrix<double> columns = storage.view();
    for (Index j = 0; j < width; ++j) columns(j, j) = 1;
    lapack::solve_lower(execution, Op::kPlain, lower.block(k, k, n - k, n - k), columns);
    for (Index i = 0; i < columns.rows; ++i) {
      for (Index j = 0; j < width; ++j) out[k + j] += columns(i, j) * columns(i, j);
    }
  }
}

}  // namespace simvalid
