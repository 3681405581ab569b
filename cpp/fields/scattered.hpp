// Interpolation from scattered nodes to given points. The search is done once, for any values.
#pragma once

#include <memory>

#include "support/execution.hpp"

namespace simvalid::fields {

inline constexpr Index kFewestDims = 2;
inline constexpr Index kMostDims = 4;
inline constexpr Index kPlacementFields = 4;

struct NodeLayout {
  bool is_surface;
  double gap_radius;  // The least radius of a gap, over that of the neighbourhoods at its rim.
};

class ScatteredStencils {
 public:
  ScatteredStencils() = default;
  ScatteredStencils(const ScatteredStencils&) = delete;
  ScatteredStencils& operator=(const ScatteredStencils&) = delete;
  virtual ~ScatteredStencils() = default;

  virtual Index n_nodes() const = 0;
  virtual Index n_points() const = 0;
  // The two rows of `out` get the values at the points, and their estimated errors.
  virtual void interpolate(Execution& execution, ConstVector values, Matrix<double> out) const = 0;
};

// The nodes must be distinct, with an extent of about 1. The rows of `placements` get the fields of
// each point's `Placement`.
std::unique_ptr<ScatteredStencils> locate(Execution& execution, ConstMatrix nodes,
                                          ConstMatrix points, NodeLayout layout,
                                          Matrix<double> placements);

}  // namespace simvalid::fields
