// Dense Cholesky factors, in blocks so that Ctrl-C can come between them.
#pragma once

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// Overwrites the symmetric `a` with the lower triangular L, where a = L Lᵀ. Returns how many
// leading rows were positive definite: a.rows on success. Otherwise `a` is left half done.
Index cholesky(Execution& execution, Matrix<double> a);

// out ← (L Lᵀ)⁻¹.
void cholesky_inverse(Execution& execution, ConstMatrix lower, Matrix<double> out);

// out[i] ← entry (i, i) of (L Lᵀ)⁻¹.
void inverse_diagonal(Execution& execution, ConstMatrix lower, Vector<double> out);

}  // namespace simvalid
