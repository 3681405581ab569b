#include "regression/tridiagonal.hpp"

#include <algorithm>
#include <vector>

#include "support/lapack.hpp"

namespace simvalid {
namespace {

// The panels of LAPACK's dsytrd, with a poll between them. Row k of `a` is left holding the k-th
// Householder vector, from column k + 1 on; `scales` are their factors τ.
void reduce(Execution& execution, Matrix<double> a, Tridiagonal<double> t, Vector<double> scales) {
  const Index n = a.rows;
  const auto panel =
      static_cast<Index>(std::clamp(lapack::kFlopsBetweenPolls / work(8, n, n), 2.0, 32.0));
  std::vector<double> update(n * panel);
  for (Index k = 0; k < n; k += panel) {
    const Index width = std::min(panel, n - k);
    const Index rest = n - k - width;
    lapack::dlatrd('L', n - k, width, &a(k, k), a.stride, &t.off_diagonal[k], &scales[k],
                   update.data(), n);
    if (rest > 0) {
      lapack::dsyr2k('L', 'N', rest, width, -1.0, &a(k, k + width), a.stride, &update[width], n,
                     1.0, &a(k + width, k + width), a.stride);
    }
    execution.poll();
  }
  for (Index k = 0; k < n; ++k) t.diagonal[k] = a(k, k);
  t.off_diagonal[n - 1] = 0;
}

// Multiplies out the reflectors, last first, so that each block touches only a trailing corner.
void form_basis(Execution& execution, ConstMatrix reflectors, ConstVector scales,
                Matrix<double> basis) {
  const Index n = basis.rows;
  const auto block =
      static_cast<Index>(std::clamp(lapack::kFlopsBetweenPolls / work(2, n, n), 8.0, 96.0));
  for (Index i = 0; i < n; ++i) {
    std::fill_n(basis.row(i), n, 0.0);
    basis(i, i) = 1;
    execution.poll();
  }
  std::vector<double> triangle(block * block);
  std::vector<double> scratch(n * block);
  for (Index end = n - 1; end > 0; end -= block) {
    const Index k = std::max<Index>(end - block, 0);
    const Index size = n - 1 - k;
    const double* vectors = &reflectors(k, k + 1);
    lapack::dlarft('F', 'C', size, end - k, vectors, reflectors.stride, &scales[k], triangle.data(),
                   block);
    lapack::dlarfb('L', 'N', 'F', 'C', size, size, end - k, vectors, reflectors.stride,
                   triangle.data(), block, &basis(k + 1, k + 1), basis.stride, scratch.data(), n);
    execution.poll();
  }
}

}  // namespace

void tridiagonalize(Execution& execution, Matrix<double> a, Tridiagonal<double> t,
                    Matrix<double> basis) {
  std::vector<double> scales(a.rows);
  reduce(execution, a, t, as_vector(scales));
  form_basis(execution, a, as_vector(scales), basis);
}

void tridiagonalize_factor(Execution& execution, Matrix<double> factor, Tridiagonal<double> t) {
  constexpr Index kColumns = 2048;
  const Index rank = factor.rows;
  OwnedMatrix gram(rank, rank);
  OwnedMatrix rotation(rank, rank);
  lapack::gram(execution, factor, gram.view());
  tridiagonalize(execution, gram.view(), t, rotation.view());

  OwnedMatrix rotated(rank, std::min(kColumns, factor.cols));
  for (Index first = 0; first < factor.cols; first += kColumns) {
    const Matrix<double> part = factor.col_range(first, std::min(kColumns, factor.cols - first));
    lapack::multiply(execution, 1, lapack::Op::kPlain, rotation.view(), lapack::Op::kPlain, part, 0,
                     rotated.view().col_range(0, part.cols));
    for (Index k = 0; k < rank; ++k) std::copy_n(rotated.view().row(k), part.cols, part.row(k));
  }
}

}  // namespace simvalid
