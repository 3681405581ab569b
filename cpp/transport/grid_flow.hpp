// Transport at the city-block distance between points of a rectilinear grid.
//
// Every shortest path runs along the grid's edges, so a flow between neighbours is enough (Ling and
// Okada, "An Efficient Earth Mover's Distance Algorithm for Robust Histogram Comparison").
#pragma once

#include <vector>

#include "support/execution.hpp"
#include "transport/solve.hpp"

namespace simvalid::transport {

// Points by their nodes, which are numbered with the last axis fastest. A mass may be 0.
struct GridSide {
  Vector<const Index> nodes;
  Vector<const Mass> masses;
};

// `axes` hold the rising coordinates along each. The result is that of the whole problem.
Solution solve_on_grid(Execution& execution, const std::vector<std::vector<double>>& axes,
                       GridSide sources, GridSide targets);

}  // namespace simvalid::transport
