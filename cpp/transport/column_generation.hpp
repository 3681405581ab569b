// Optimality over all pairs, from a simplex that sees only a few arcs out of each source: solve on
// those, price every pair, swap the violated arcs in for idle ones, and repeat until none is left.
#pragma once

#include <functional>
#include <vector>

#include "transport/costs.hpp"

namespace simvalid::transport {

// Hears, after each round, how many points are in play and how many sources had a violated arc.
using Progress = std::function<void(Index n_points, Index n_violated)>;

struct Optimum {
  Plan basis;  // As NetworkSimplex::basis gives it.
  // Feasible for every pair: they are the basis's potentials, lowered by the tolerance.
  std::vector<double> u;
  std::vector<double> v;
};

// The arcs out of each source that are best under the target potentials `guess`, best first.
ArcTable promising_arcs(Execution& execution, Costs& costs, Index n_sources, ConstVector guess);

Optimum generate_columns(Execution& execution, Costs& costs, Start start, const Progress& progress);

}  // namespace simvalid::transport
