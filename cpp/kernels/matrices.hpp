// Kernel matrices, stored or only multiplied by. Points are the rows of `x` and `y`.
#pragma once

#include "kernels/kernel.hpp"
#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// out(i, j) ← k(x_i, y_j).
void kernel_matrix(Execution& execution, const Kernel& kernel, ConstMatrix x, ConstMatrix y,
                   Matrix<double> out);

// out[i] ← Σ_j k(x_i, y_j) weights[j], in memory linear in the points.
void kernel_sum(Execution& execution, const Kernel& kernel, ConstMatrix x, ConstMatrix y,
                ConstVector weights, Vector<double> out);

// Σ_{i<j} k(x_i, x_j), in memory linear in the points.
double pair_sum(Execution& execution, const Kernel& kernel, ConstMatrix points);

}  // namespace simvalid
