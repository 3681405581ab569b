// The transport solver: column generation, started from the optimum of a coarser problem.
#pragma once

#include "transport/column_generation.hpp"
#include "transport/problem.hpp"

namespace simvalid::transport {

// All in the caller's numbering.
struct Solution {
  Plan plan;
  std::vector<double> u;
  std::vector<double> v;
};

// The masses are positive and have equal totals. It is fastest with no more targets than sources.
// `start` is empty, or is the plan of an earlier solution for the same masses.
Solution solve(Execution& execution, const Problem& problem, Vector<const Mass> supply,
               Vector<const Mass> demand, Plan start, const Progress& progress);

}  // namespace simvalid::transport
