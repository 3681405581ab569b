// Pivoted Cholesky factors K = FᵀF + E of a kernel matrix. E is positive semi-definite and is zero
// in the pivots' rows. F has one row for each pivot and one column for each point.
#pragma once

#include <vector>

#include "kernels/kernel.hpp"
#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// Builds F from nothing, a row at a time and without BLAS, until diag E ≤ tolerance or `factor` is
// full. Returns the pivots. Suits a few thousand points.
std::vector<Index> greedy_factor(Execution& execution, const Kernel& kernel, ConstMatrix points,
                                 double tolerance, Matrix<double> factor);

// Adds rows to the `rank` rows that `factor` holds, in blocks, with the same stopping rule, and
// keeps `residual` equal to diag E. Returns the new pivots. The earlier rows may have been rotated.
std::vector<Index> extend_factor(Execution& execution, const Kernel& kernel, ConstMatrix points,
                                 double tolerance, Index rank, Matrix<double> factor,
                                 Vector<double> residual);

}  // namespace simvalid
