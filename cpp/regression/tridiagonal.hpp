// Reduction to tridiagonal form, in blocks so that Ctrl-C can come between them.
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

}  // namespace simvalid
