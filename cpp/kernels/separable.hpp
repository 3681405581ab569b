// Products of one-dimensional Matérn kernels of half-integer order: k = Π_k p(s_k) exp(-s_k), with
// s_k = |x_k - y_k| for points that are already scaled. Coefficients come highest power first.
#pragma once

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// out(i, j) ← k(x_i, y_j).
void separable_matrix(Execution& execution, ConstVector p, ConstMatrix x, ConstMatrix y,
                      Matrix<double> out);

// out[k] ← Σ_ij weights(i, j) k(x_i, x_j) q(s_k) / p(s_k), for symmetric weights and q(0) = 0.
void separable_contractions(Execution& execution, ConstVector p, ConstVector q, ConstMatrix points,
                            ConstMatrix weights, Vector<double> out);

}  // namespace simvalid
