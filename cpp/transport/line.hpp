// The cost of transport on a line, where the optimal plan matches the two sides in order.
#pragma once

#include "support/execution.hpp"
#include "transport/types.hpp"

namespace simvalid::transport {

struct SortedSide {
  ConstVector points;         // Ascending.
  Vector<const Mass> masses;  // One for each point, or one for all.

  Mass mass(Index i) const { return masses[masses.size == 1 ? 0 : i]; }
};

struct LineCost {
  double mean;     // Of (scale · step)^order, over the mass.
  double longest;  // Of scale · step.
};

// `total` is the mass of either side. The plan is never stored.
LineCost line_cost(Execution& execution, SortedSide x, SortedSide y, Mass total, double scale,
                   double order);

}  // namespace simvalid::transport
