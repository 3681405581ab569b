#pragma once

#include "kernels/kernel.hpp"
#include "support/execution.hpp"

namespace simvalid {

// out[k] ← Σ_ij weights(i, j) kernel(x_i, x_j) (x_ik - x_jk)², for symmetric weights. This is a
// likelihood's gradient in the length scales, without one n × n matrix for each of them.
// Only the lower triangle is read. Fewer rows of weights are the last ones, below rows of 0.
void axis_contractions(Execution& execution, const Kernel& kernel, ConstMatrix points,
                       ConstMatrix weights, Vector<double> out);

}  // namespace simvalid
