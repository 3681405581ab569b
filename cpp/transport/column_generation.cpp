#include "transport/column_generation.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "transport/network_simplex.hpp"
#include "transport/shortlist.hpp"

namespace simvalid::transport {
namespace {

constexpr Index kKeptArcs = 8;  // Of a source, when pricing has found others for it.

// Near ties make pricing slow, so fewer rounds that find more arcs are then worth a wider table.
Index new_arcs_per_source(const Costs& costs) { return costs.is_distance() ? 16 : 4; }
static_assert(kKeptArcs + 16 <= Shortlist::kMaxCapacity);

// Prices every pair under `v`, and calls use(source, its list) from several threads.
template <class Ceiling, class Use>
void price_all(Execution& execution, Costs& costs, ConstVector v, Index n_sources, Index capacity,
               Ceiling ceiling, Use use) {
  constexpr Index kBatch = 32;
  costs.set_potentials(v);
  const double nanoseconds = work(n_sources, costs.nanoseconds_per_source() + work(20, capacity));
  execution.run_ranges(n_sources, kBatch, nanoseconds, [&](Index first, Index count) {
    std::array<Shortlist, kBatch> lists;
    for (Index i = 0; i < count; ++i) lists[i].reset(capacity, ceiling(first + i));
    costs.price(first, {lists.data(), count});
    for (Index i = 0; i < count; ++i) use(static_cast<Node>(first + i), lists[i].entries());
  });
}

// Puts the arcs to `found` in place of the source's arcs of greatest reduced cost.
void replace_idle_arcs(const Costs& costs, ConstVector v, Node source,
                       Vector<Shortlist::Entry> found, ArcTable& arcs) {
  Node* targets = &arcs.targets[source * arcs.width];
  double* arc_costs = &arcs.costs[source * arcs.width];
  std::array<double, Shortlist::kMaxCapacity> values;
  for (Index k = 0; k < arcs.width; ++k) values[k] = arc_costs[k] - v[targets[k]];
  for (const Shortlist::Entry& entry : found) {
    const Index idlest =
        std::max_element(values.data(), values.data() + arcs.width) - values.data();
    targets[idlest] = entry.target;
    arc_costs[idlest] = costs(source, entry.target);
    values[idlest] = -kInfinity;
  }
}

double lowered(double potential) { return potential - 2 * kTolerance * std::abs(potential); }

}  // namespace

ArcTable promising_arcs(Execution& execution, Costs& costs, Index n_sources, ConstVector guess) {
  ArcTable arcs(n_sources, std::min(kKeptArcs + new_arcs_per_source(costs), guess.size));
  const auto no_ceiling = [](Index /*source*/) { return kInfinity; };
  price_all(execution, costs, guess, n_sources, arcs.width, no_ceiling,
            [&](Node source, auto found) {
              if (found.size < arcs.width) throw std::domain_error("the costs are not all finite");
              for (Index k = 0; k < arcs.width; ++k) {
                arcs.targets[source * arcs.width + k] = found[k].target;
                arcs.costs[source * arcs.width + k] = costs(source, found[k].target);
              }
            });
  return arcs;
}

Optimum generate_columns(Execution& execution, Costs& costs, Start start,
                         const Progress& progress) {
  ArcTable& arcs = start.arcs;
  const ConstVector guess = as_vector(start.guess);
  const Index n_sources = arcs.n_sources();
  NetworkSimplex simplex(n_sources, std::exchange(start.plan, {}), guess);
  Optimum optimum{{}, std::vector<double>(n_sources), std::vector<double>(guess.size)};
  std::atomic<Index> n_violated = 0;
  do {
    // Without a pivot, what pricing found was only a difference in rounding from its own costs.
    if (simplex.optimize(execution, arcs) == 0 && n_violated > 0) break;
    for (Node i = 0; i < n_sources; ++i) optimum.u[i] = lowered(simplex.u(i));
    for (Node j = 0; j < guess.size; ++j) optimum.v[j] = lowered(simplex.v(j));
    n_violated = 0;
    if (arcs.width == guess.size) break;

    const ConstVector v = as_vector(optimum.v);
    const auto own_potential = [&](Index source) { return optimum.u[source]; };
    price_all(execution, costs, v, n_sources, new_arcs_per_source(costs), own_potential,
              [&](Node source, auto found) {
                if (found.size == 0) return;
                replace_idle_arcs(costs, v, source, found, arcs);
                n_violated.fetch_add(1, std::memory_order_relaxed);
              });
    progress(n_sources + guess.size, n_violated);
  } while (n_violated > 0);
  optimum.basis = simplex.basis();
  return optimum;
}

}  // namespace simvalid::transport
