#pragma once

#include "support/execution.hpp"

namespace simvalid {

// ISO/TS 18571's error of magnitude, Σ |c_i - t_j| / Σ |t_j| over the cheapest warping path.
// A cell costs (c_i - t_j)², and is allowed if |i - j| < window. Traced back from the last cell,
// ties go to (i - 1, j), then to (i, j - 1), and then to the diagonal.
double warped_error(Execution& execution, ConstVector c, ConstVector t, Index window);

}  // namespace simvalid
