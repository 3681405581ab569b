// Scores of an ensemble, which has a row of members for each measured case.
#pragma once

#include "support/execution.hpp"

namespace simvalid {

// mean |x - y| - Σ Σ |x - x'| / (2 `pairs`). It is not finite for a case with any such number.
void crps(Execution& execution, ConstVector measured, ConstMatrix members, double pairs,
          Vector<double> scores);

// The two rows of `counts` get the members below each measurement, and those equal to it.
void count_ranks(Execution& execution, ConstVector measured, ConstMatrix members,
                 Matrix<Index> counts);

}  // namespace simvalid
