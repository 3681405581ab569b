// Costs read from a matrix, which is never copied.
#pragma once

#include "transport/problem.hpp"

namespace simvalid::transport {

// The cost of a pair is min(matrix(i, j), ceiling). `matrix` must outlive the problem.
Problem matrix_problem(Execution& execution, ConstMatrix matrix, double ceiling);

}  // namespace simvalid::transport
