// The observed order of convergence at each point of a profile, with a point in each SIMD lane.
#pragma once

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// The p of the weighted least-squares fit f0 + a h^p to each column of `values`, whose rows are the
// grids. `log_h` is at most 0. The best of the rising orders `scanned` is refined between its
// neighbours.
void power_law_orders(Execution& execution, ConstVector log_h, ConstVector weights,
                      ConstMatrix values, ConstVector scanned, Vector<double> orders);

// The p in [lowest, highest] with ratio = r21^p (r32^p - s) / (r21^p - s) in size, where s is the
// sign of each ratio e32 / e21. `fine` and `coarse` are log r21 and log r32.
void three_grid_orders(Execution& execution, double fine, double coarse, ConstVector ratios,
                       double lowest, double highest, Vector<double> orders);

}  // namespace simvalid
