// Feasible plans to start the simplex from. In both, every shipment uses up one of its two points,
// so that the shipments form a forest.
#pragma once

#include "transport/costs.hpp"

namespace simvalid::transport {

inline constexpr Index kGroupSize = 4;

// Follows the optimal basis `coarse` of the problem between groups of at most kGroupSize points.
Plan refined_plan(const Costs& costs, Grouping sources, Grouping targets, const Plan& coarse);

// Ships along every source's first arc, then along every second arc, and so on. What is left over
// goes in order of number.
Plan greedy_plan(const Costs& costs, Vector<const Mass> supply, Vector<const Mass> demand,
                 const ArcTable& arcs);

}  // namespace simvalid::transport
