// Domain decomposition. A pivot takes time that grows with the size of the tree, though most of
// what is wrong with a refined plan is local. So patches of neighbouring sources first rearrange
// their own shipments, side by side and in small trees. The patches then grow, with new seams each
// time, and the whole problem is left with a small share of the pivots.
#pragma once

#include "transport/costs.hpp"

namespace simvalid::transport {

// Leaves `start` as it is where patches would not pay, or the sources have no coordinates.
void improve_in_patches(Execution& execution, Costs& costs, Start& start);

}  // namespace simvalid::transport
