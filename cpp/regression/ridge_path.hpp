// A whole ridge path from one factorisation. Once a symmetric matrix is tridiagonal, T + λI costs
// linear time to factor for each λ, so the eigenvectors, which cost more again, are never needed.
#pragma once

#include "regression/tridiagonal.hpp"
#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// With p_i column i of `basis` and λ = ridges[r], for which T + λI must be positive definite:
//   solutions(r, i) ← p_iᵀ (T + λI)⁻¹ rhs,    diagonals(r, i) ← p_iᵀ (T + λI)⁻¹ p_i.
void ridge_path(Execution& execution, ConstMatrix basis, Tridiagonal<const double> t,
                ConstVector rhs, ConstVector ridges, Matrix<double> solutions,
                Matrix<double> diagonals);

}  // namespace simvalid
