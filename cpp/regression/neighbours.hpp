// A Gaussian process at each of many targets, given its values at a few neighbours: the terms of
// Vecchia, "Estimation and Model Identification for Continuous Spatial Processes".
#pragma once

#include <cstdint>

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

// What one target adds to the likelihood, and how that changes with each parameter.
struct Term {
  enum : std::uint8_t { kVariance, kValues, kOnes, kSize };  // 1 - k_tN b, b · y_N and b · 1.
};

// out(t, Term::kSize · j + q) ← quantity q for j = 0; its derivative in log θ_j for j = 1 ... d;
// and for j = d + 1, its derivative as each nugget grows at its `nugget_rates`. -2 ∂k / ∂r² must be
// slope_gain · slope(slope_gain · r²), as it is for Matérn kernels of orders ν and ν - 1.
void condition_with_slopes(Execution& execution, const Kernel& kernel, const Kernel& slope,
                           double slope_gain, Neighbourhoods data, ConstVector values,
                           ConstVector nugget_rates, Matrix<double> out);

}  // namespace simvalid
