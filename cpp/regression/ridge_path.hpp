// A whole ridge path from one factorisation. Once a symmetric matrix is tridiagonal, T + λI costs
// linear time to factor for each λ, so the eigenvectors, which cost more again, are never needed.
#pragma once

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// A symmetric tridiagonal matrix T. The last entry of `off_diagonal` is 0.
template <class T>
struct Tridiagonal {
  Vector<T> diagonal;
  Vector<T> off_diagonal;
};

// Finds T and the orthogonal `basis` P with a = Pᵀ T P. Destroys the symmetric `a`.
void tridiagonalize(Execution& execution, Matrix<double> a, Tridiagonal<double> t,
                    Matrix<double> basis);

// Rotates the rows of `factor` F so that F Fᵀ = T. This leaves FᵀF as it was.
void tridiagonalize_factor(Execution& execution, Matrix<double> factor, Tridiagonal<double> t);

// With p_i column i of `basis` and λ = ridges[r], for which T + λI must be positive definite:
//   solutions(r, i) ← p_iᵀ (T + λI)⁻¹ rhs,    diagonals(r, i) ← p_iᵀ (T + λI)⁻¹ p_i.
void ridge_path(Execution& execution, ConstMatrix basis, Tridiagonal<const double> t,
                ConstVector rhs, ConstVector ridges, Matrix<double> solutions,
                Matrix<double> diagonals);

}  // namespace simvalid
