#include "transport/solve.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <random>
#include <utility>

#include "transport/first_plan.hpp"
#include "transport/patches.hpp"

namespace simvalid::transport {
namespace {

constexpr Index kCoarsest = 24;

// Whether the costs between two groups are much nearer to the form u_i + v_j than those between
// arbitrary points, as they must be for a coarse problem to say anything about this one.
bool groups_are_alike(const Costs& costs, Index n, Index m) {
  const auto interaction = [&](Index i, Index j, Index other_i, Index other_j) {
    const auto cost = [&](Index source, Index target) {
      return costs(static_cast<Node>(std::min(source, n - 1)),
                   static_cast<Node>(std::min(target, m - 1)));
    };
    return std::abs(cost(i, j) - cost(i, other_j) - cost(other_i, j) + cost(other_i, other_j));
  };
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed): solves must be repeatable.
  const auto draw = [&](Index size) { return static_cast<Index>(random()) % size; };
  double within = 0;
  double across = 0;
  for (Index sample = 0; sample < std::min<Index>(n, 512); ++sample) {
    const std::array<Index, 4> points{draw(n), draw(m), draw(n), draw(m)};
    within += interaction(points[0], points[1], points[0] ^ 3, points[1] ^ 3);
    across += interaction(points[0], points[1], points[2], points[3]);
  }
  return within <= 0.7 * across;
}

Start priced_start(Execution& execution, Costs& costs, Index n_sources, Plan plan,
                   std::vector<double> guess) {
  ArcTable arcs = promising_arcs(execution, costs, n_sources, as_vector(guess));
  return {std::move(plan), std::move(guess), std::move(arcs)};
}

Start greedy_start(Execution& execution, Costs& costs, Vector<const Mass> supply,
                   Vector<const Mass> demand) {
  const std::vector<double> zeros(supply.size);
  Start start = priced_start(execution, costs, supply.size, {},
                             costs.extend_potentials(execution, {supply, 1}, as_vector(zeros)));
  start.plan = greedy_plan(costs, supply, demand, start.arcs);
  return start;
}

Optimum solve_coarse_to_fine(Execution& execution, Costs& costs, Vector<const Mass> supply,
                             Vector<const Mass> demand, const Progress& progress) {
  if (std::max(supply.size, demand.size) <= kCoarsest ||
      !groups_are_alike(costs, supply.size, demand.size)) {
    return generate_columns(execution, costs, greedy_start(execution, costs, supply, demand),
                            progress);
  }
  // A side that is already much the smaller stays as it is.
  const Grouping sources{supply, 2 * supply.size > demand.size ? kGroupSize : 1};
  const Grouping targets{demand, 2 * demand.size > supply.size ? kGroupSize : 1};
  const std::vector<Mass> coarse_supply = sources.group_masses();
  const std::vector<Mass> coarse_demand = targets.group_masses();
  const Optimum coarse =
      solve_coarse_to_fine(execution, *costs.coarsen(execution, sources, targets),
                           as_vector(coarse_supply), as_vector(coarse_demand), progress);
  Start start = priced_start(
      execution, costs, supply.size, refined_plan(costs, sources, targets, coarse.basis),
      targets.size == 1 ? coarse.v
                        : costs.extend_potentials(execution, sources, as_vector(coarse.u)));
  improve_in_patches(execution, costs, start);
  return generate_columns(execution, costs, std::move(start), progress);
}

Plan significant_shipments(const Optimum& optimum, Vector<const Mass> supply,
                           Vector<const Mass> demand) {
  const Mass total = std::accumulate(supply.begin(), supply.end(), Mass{0});
  Plan plan;
  for (const Shipment& shipment : optimum.basis) {
    if (is_dust(shipment.mass, supply[shipment.source], demand[shipment.target], total)) continue;
    plan.push_back(shipment);
  }
  return plan;
}

// The size of the potentials over that of the plan's costs: the factor by which tolerances grow.
double magnification(const Plan& plan, const Optimum& optimum) {
  double potentials = 0;
  double costs = std::numeric_limits<double>::min();
  for (const Shipment& shipment : plan) {
    const auto mass = static_cast<double>(shipment.mass) * 0x1p-62;
    potentials +=
        mass * (std::abs(optimum.u[shipment.source]) + std::abs(optimum.v[shipment.target]));
    costs += mass * std::abs(shipment.cost);
  }
  return potentials / costs;
}

}  // namespace

Solution solve(Execution& execution, const Problem& problem, Vector<const Mass> supply,
               Vector<const Mass> demand, Plan start, const Progress& progress) {
  const std::vector<Mass> a = take(supply, problem.source_order);
  const std::vector<Mass> b = take(demand, problem.target_order);
  const std::vector<Index> source_number = inverse(problem.source_order);
  const std::vector<Index> target_number = inverse(problem.target_order);
  Costs& costs = *problem.costs;
  const auto restart = [&](const Plan& plan) {
    const std::vector<double> zeros(demand.size);
    return generate_columns(execution, costs,
                            priced_start(execution, costs, supply.size, plan, zeros), progress);
  };

  for (Shipment& shipment : start) {
    shipment.source = static_cast<Node>(source_number[shipment.source]);
    shipment.target = static_cast<Node>(target_number[shipment.target]);
    shipment.cost = costs(shipment.source, shipment.target);
  }
  Optimum optimum =
      start.empty() ? solve_coarse_to_fine(execution, costs, as_vector(a), as_vector(b), progress)
                    : restart(start);
  Plan plan = significant_shipments(optimum, as_vector(a), as_vector(b));

  // An idle arc of huge cost in the basis, as between distant clusters, inflates the potentials
  // beyond it until rounding hides better plans. Starting again from the plan alone sheds it.
  constexpr double kHarmless = 1e4;
  double before = kInfinity;
  while (true) {
    const double now = magnification(plan, optimum);
    if (!(kHarmless < now && now < before / 16)) break;
    before = now;
    optimum = restart(plan);
    plan = significant_shipments(optimum, as_vector(a), as_vector(b));
  }

  for (Shipment& shipment : plan) {
    shipment.source = static_cast<Node>(problem.source_order[shipment.source]);
    shipment.target = static_cast<Node>(problem.target_order[shipment.target]);
  }
  return {std::move(plan), take<double>(as_vector(optimum.u), source_number),
          take<double>(as_vector(optimum.v), target_number)};
}

}  // namespace simvalid::transport
