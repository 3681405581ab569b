#pragma once

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

inline constexpr Index kMaxExactMedian = 32768;

// The median Euclidean distance over the pairs i < j, or over those of them that are apart; 0 if
// there are none. It is exact up to kMaxExactMedian points, and beyond is that of 4 million pairs,
// unless too few of those count. The pairs are never all stored.
double median_distance(Execution& execution, ConstMatrix points, bool apart_only);

}  // namespace simvalid
