// Sums weighted by w_i = (1 if point i is labelled, else 0) - centre, for every split at once.
#pragma once

#include "kernels/kernel.hpp"
#include "mmd/labels.hpp"

namespace simvalid {

// out[p] ← Σ_{i≠j} w_i w_j k(x_i, x_j), from one pass over the pairs. Returns Σ_{i≠j} k(x_i, x_j).
double split_quadratic_forms(Execution& execution, const Kernel& kernel, ConstMatrix points,
                             Matrix<const LabelWord> labels, double centre, Vector<double> out);

// out(r, p) ← Σ_i w_i rows(r, i).
void split_products(Execution& execution, ConstMatrix rows, Matrix<const LabelWord> labels,
                    double centre, Matrix<double> out);

}  // namespace simvalid
