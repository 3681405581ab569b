// A Gaussian process at each of many targets, given its values at a few neighbours.
#pragma once

#include "kernels/kernel.hpp"
#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// Points are in units of the length scales. The values have covariance R = K + diag(nuggets).
struct Neighbourhoods {
  ConstMatrix points;
  ConstVector nuggets;
  ConstMatrix targets;
  Matrix<const Index> neighbours;  // A row of points for each target; -1 where there is none.
};

// With N the neighbours of target t: weights(t, ·) ← b = R_NN⁻¹ k_Nt, and variances[t] ← 1 - k_tN
// b. Both are NaN if R_NN is not positive definite.
void condition(Execution& execution, const Kernel& kernel, Neighbourhoods data,
               Matrix<double> weights, Vector<double> variances);

}  // namespace simvalid
