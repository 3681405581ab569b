// Statistics of all the pairs of points, in memory linear in the points.
#pragma once

#include "kernels/kernel.hpp"
#include "support/execution.hpp"

namespace simvalid {

// Σ_{i<j} k(x_i, x_j).
double pair_sum(Execution& execution, const Kernel& kernel, ConstMatrix points);

// The median Euclidean distance over the pairs i < j, or over those of them that are apart; 0 if
// there are none. It is exact up to kMaxExactMedian points, and beyond is that of 4 million pairs,
// unless too few of those count.
inline constexpr Index kMaxExactMedian = 32768;
double median_distance(Execution& execution, ConstMatrix points, bool apart_only);

}  // namespace simvalid
