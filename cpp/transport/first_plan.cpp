#include "transport/first_plan.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace simvalid::transport {
namespace {

struct PartialPlan {
  PartialPlan(Vector<const Mass> a, Vector<const Mass> b)
      : supply(a.begin(), a.end()), demand(b.begin(), b.end()) {
    plan.reserve(a.size + b.size);
  }

  // As much as both points allow.
  void ship(Node source, Node target, double cost) {
    const Mass mass = std::min(supply[source], demand[target]);
    if (mass == 0) return;
    supply[source] -= mass;
    demand[target] -= mass;
    plan.push_back({source, target, mass, cost});
  }

  std::vector<Mass> supply;
  std::vector<Mass> demand;
  Plan plan;
};

struct Pair {
  Node source;
  Node target;
  double cost;
  double reduced_cost;
};

// Sorts the pairs between two groups, with the means of their costs standing in for potentials.
void sort_by_reduced_cost(std::vector<Pair>& pairs) {
  struct Mean {
    double sum = 0;
    double count = 0;
  };
  std::array<Mean, kGroupSize> rows{};
  std::array<Mean, kGroupSize> cols{};
  for (const Pair& pair : pairs) {
    for (Mean* mean : {&rows[pair.source % kGroupSize], &cols[pair.target % kGroupSize]}) {
      mean->sum += pair.cost;
      ++mean->count;
    }
  }
  for (Pair& pair : pairs) {
    const Mean row = rows[pair.source % kGroupSize];
    const Mean col = cols[pair.target % kGroupSize];
    pair.reduced_cost = pair.cost - row.sum / row.count - col.sum / col.count;
  }
  std::ranges::sort(pairs, {}, &Pair::reduced_cost);
}

}  // namespace

// From the leaves up, all that is left of a group goes to, or comes from, its parent.
Plan refined_plan(const Costs& costs, Grouping sources, Grouping targets, const Plan& coarse) {
  PartialPlan partial(sources.masses, targets.masses);
  std::vector<Pair> pairs;
  for (const Shipment& branch : coarse) {
    pairs.clear();
    for (Node i = sources.begin(branch.source); i < sources.end(branch.source); ++i) {
      for (Node j = targets.begin(branch.target); j < targets.end(branch.target); ++j) {
        if (partial.supply[i] > 0 && partial.demand[j] > 0) pairs.push_back({i, j, costs(i, j), 0});
      }
    }
    sort_by_reduced_cost(pairs);
    for (const Pair& pair : pairs) partial.ship(pair.source, pair.target, pair.cost);
  }
  return std::move(partial.plan);
}

Plan greedy_plan(const Costs& costs, Vector<const Mass> supply, Vector<const Mass> demand,
                 const ArcTable& arcs) {
  PartialPlan partial(supply, demand);
  for (Index k = 0; k < arcs.width; ++k) {
    for (Node i = 0; i < supply.size; ++i) {
      partial.ship(i, arcs.targets[i * arcs.width + k], arcs.costs[i * arcs.width + k]);
    }
  }
  for (Node i = 0, j = 0; i < supply.size; ++(partial.supply[i] == 0 ? i : j)) {
    partial.ship(i, j, costs(i, j));
  }
  return std::move(partial.plan);
}

}  // namespace simvalid::transport
