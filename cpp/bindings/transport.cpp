#include <numeric>
#include <optional>
#include <utility>

#include <pybind11/functional.h>
#include <pybind11/stl.h>

#include "bindings/common.hpp"
#include "transport/grid_flow.hpp"
#include "transport/line.hpp"
#include "transport/matrix_costs.hpp"
#include "transport/point_costs.hpp"
#include "transport/solve.hpp"

namespace simvalid::bindings {
namespace {

using namespace simvalid::transport;

using Masses = Array<Mass>;

Metric make_metric(double order, double norm) {
  require(order >= 1, "the order must be at least 1");
  return {norm == 1 ? Norm::kOne : norm == 2 ? Norm::kTwo : Norm::kMax, order};
}

Mass total(Vector<const Mass> masses) {
  return std::accumulate(masses.begin(), masses.end(), Mass{0});
}

void check_masses(Vector<const Mass> supply, Vector<const Mass> demand, Index n, Index m) {
  require(supply.size == n && demand.size == m, "expected one mass for each point");
  require(n > 0 && m > 0 && n + m <= kMaxPoints, "there are too few or too many points");
  require(std::ranges::min(supply) > 0 && std::ranges::min(demand) > 0, "a mass is not positive");
  require(total(supply) == total(demand), "the totals differ");
}

// A plan travels as three rows: sources, targets and masses.
Plan unpack(const std::optional<Indices>& packed, Index n, Index m) {
  if (!packed) return {};
  const Matrix<const Index> rows = matrix(*packed);
  require(rows.rows == 3, "expected sources, targets and masses");
  require_indices_below({rows.row(0), rows.cols}, n);
  require_indices_below({rows.row(1), rows.cols}, m);
  Plan plan;
  for (Index k = 0; k < rows.cols; ++k) {
    plan.push_back({static_cast<Node>(rows(0, k)), static_cast<Node>(rows(1, k)), rows(2, k), 0});
  }
  return plan;
}

py::tuple pack(const Solution& solution) {
  const Index size = std::ssize(solution.plan);
  Indices plan({Index{3}, size});
  Doubles costs(size);
  const Matrix<Index> rows = mutable_matrix(plan);
  const Vector<double> values = mutable_vector(costs);
  for (Index k = 0; k < size; ++k) {
    rows(0, k) = solution.plan[k].source;
    rows(1, k) = solution.plan[k].target;
    rows(2, k) = solution.plan[k].mass;
    values[k] = solution.plan[k].cost;
  }
  return py::make_tuple(plan, costs, to_array(solution.u), to_array(solution.v));
}

template <class MakeProblem>
py::tuple solve_problem(MakeProblem make_problem, Index n, Index m, const Masses& supply,
                        const Masses& demand, const std::optional<Indices>& start,
                        const Progress& progress, int workers) {
  const Vector<const Mass> a = vector(supply);
  const Vector<const Mass> b = vector(demand);
  check_masses(a, b, n, m);
  const Plan plan = unpack(start, n, m);
  const Progress report = [&](Index n_points, Index n_violated) {
    if (progress) enter_python([&] { progress(n_points, n_violated); });
  };
  return pack(run(workers, [&](Execution& execution) {
    return solve(execution, make_problem(execution), a, b, plan, report);
  }));
}

py::tuple solve_points(const Doubles& x, const Doubles& y, double order, double norm,
                       const Masses& supply, const Masses& demand,
                       const std::optional<Indices>& start, const Progress& progress, int workers) {
  const ConstMatrix sources = matrix(x);
  const ConstMatrix targets = matrix(y);
  require(sources.cols == targets.cols && sources.cols > 0, "the dimensions differ");
  const Metric metric = make_metric(order, norm);
  const auto make = [&](Execution& execution) {
    return point_problem(execution, metric, sources, targets);
  };
  return solve_problem(make, sources.rows, targets.rows, supply, demand, start, progress, workers);
}

py::tuple solve_matrix(const Doubles& cost, double ceiling, const Masses& supply,
                       const Masses& demand, const std::optional<Indices>& start,
                       const Progress& progress, int workers) {
  const ConstMatrix costs = matrix(cost);
  const auto make = [&](Execution& execution) { return matrix_problem(execution, costs, ceiling); };
  return solve_problem(make, costs.rows, costs.cols, supply, demand, start, progress, workers);
}

GridSide grid_side(const Indices& nodes, const Masses& masses, Index n_nodes) {
  const GridSide side{vector(nodes), vector(masses)};
  require(side.nodes.size == side.masses.size && side.nodes.size <= kMaxPoints,
          "expected one mass for each point");
  require(std::ranges::all_of(side.masses, [](Mass mass) { return mass >= 0; }),
          "a mass is negative");
  require_indices_below(side.nodes, n_nodes);
  return side;
}

py::tuple solve_grid(const std::vector<std::vector<double>>& axes, const Indices& sources,
                     const Masses& supply, const Indices& targets, const Masses& demand,
                     int workers) {
  Index n_nodes = 1;
  for (const auto& axis : axes) {
    n_nodes *= std::ssize(axis);
    require(0 < n_nodes && n_nodes <= kMaxPoints, "there are too few or too many nodes");
  }
  const GridSide a = grid_side(sources, supply, n_nodes);
  const GridSide b = grid_side(targets, demand, n_nodes);
  require(total(a.masses) == total(b.masses), "the totals differ");
  return pack(run(workers, solve_on_grid, axes, a, b));
}

Doubles transform(const Doubles& x, const Doubles& y, double order, double norm, const Doubles& v,
                  int workers) {
  require(matrix(x).cols == matrix(y).cols && y.size() > 0, "the dimensions differ");
  require(vector(v).size == matrix(y).rows, "expected one potential for each point");
  Doubles out(matrix(x).rows);
  run(workers, c_transform, make_metric(order, norm), matrix(x), matrix(y), vector(v),
      mutable_vector(out));
  return out;
}

SortedSide make_side(const Doubles& points, const Masses& masses) {
  const SortedSide side{vector(points), vector(masses)};
  require(side.masses.size == 1 || side.masses.size == side.points.size, "expected a mass a point");
  return side;
}

std::pair<double, double> cost_on_line(const Doubles& x, const Masses& supply, const Doubles& y,
                                       const Masses& demand, Mass total, double scale,
                                       double order) {
  const LineCost cost =
      run(1, line_cost, make_side(x, supply), make_side(y, demand), total, scale, order);
  return {cost.mean, cost.longest};
}

}  // namespace

void bind_transport(py::module_& module) {
  module.def("transport_points", solve_points, "x"_a, "y"_a, "order"_a, "norm"_a, "supply"_a,
             "demand"_a, "start"_a, "progress"_a, "workers"_a);
  module.def("transport_matrix", solve_matrix, "cost"_a, "ceiling"_a, "supply"_a, "demand"_a,
             "start"_a, "progress"_a, "workers"_a);
  module.def("transport_grid", solve_grid, "axes"_a, "sources"_a, "supply"_a, "targets"_a,
             "demand"_a, "workers"_a);
  module.def("line_cost", cost_on_line, "x"_a, "supply"_a, "y"_a, "demand"_a, "total"_a, "scale"_a,
             "order"_a);
  module.def("c_transform", transform, "x"_a, "y"_a, "order"_a, "norm"_a, "v"_a, "workers"_a);
}

}  // namespace simvalid::bindings
