// The transport problem: min Σ c_ij x_ij over x ≥ 0 with given row and column sums, and its dual,
// max Σ a_i u_i + Σ b_j v_j subject to u_i + v_j ≤ c_ij.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

#include "support/views.hpp"

namespace simvalid::transport {

// Numbers a point. Arcs and pairs are counted in Index, which has 64 bits.
using Node = std::int32_t;
inline constexpr Index kMaxPoints = 500'000'000;

// Masses are whole numbers of a tiny unit, so flows are exact and a degenerate pivot is exactly so.
using Mass = std::int64_t;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// A reduced cost counts as negative only beyond this share of the potentials in it.
inline constexpr double kTolerance = 0x1p-46;

// Whether a shipment only evens out the rounding of the masses. `total` is that of either side.
inline bool is_dust(Mass mass, Mass supply, Mass demand, Mass total) {
  return mass <= std::min(total >> 50, std::min(supply, demand) >> 24);
}

struct Shipment {
  Node source;
  Node target;
  Mass mass;
  double cost;
};
using Plan = std::vector<Shipment>;

// The same number of candidate arcs out of each source.
struct ArcTable {
  ArcTable(Index n_sources, Index arcs_per_source)
      : width(arcs_per_source), targets(n_sources * width), costs(n_sources * width) {}

  Index n_sources() const { return std::ssize(targets) / width; }

  Index width;
  std::vector<Node> targets;
  std::vector<double> costs;
};

// What a simplex starts from.
struct Start {
  Plan plan;                  // Feasible.
  std::vector<double> guess;  // At the targets' potentials.
  ArcTable arcs;
};

}  // namespace simvalid::transport
