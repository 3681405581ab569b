#include "bindings/common.hpp"
#include "convergence/orders.hpp"

namespace simvalid::bindings {
namespace {

Doubles fit_orders(const Doubles& log_h, const Doubles& weights, const Doubles& values,
                   const Doubles& scanned, int workers) {
  const Index n_grids = matrix(values).rows;
  require(vector(log_h).size == n_grids && vector(weights).size == n_grids && scanned.size() > 0,
          "expected a size and a weight for each grid, and some orders");
  Doubles out(matrix(values).cols);
  run(workers, power_law_orders, vector(log_h), vector(weights), matrix(values), vector(scanned),
      mutable_vector(out));
  return out;
}

Doubles solve_orders(double fine, double coarse, const Doubles& ratios, double lowest,
                     double highest, int workers) {
  Doubles out(vector(ratios).size);
  run(workers, three_grid_orders, fine, coarse, vector(ratios), lowest, highest,
      mutable_vector(out));
  return out;
}

}  // namespace

void bind_convergence(py::module_& module) {
  module.def("power_law_orders", fit_orders, "log_h"_a, "weights"_a, "values"_a, "scanned"_a,
             "workers"_a);
  module.def("three_grid_orders", solve_orders, "fine"_a, "coarse"_a, "ratios"_a, "lowest"_a,
             "highest"_a, "workers"_a);
}

}  // namespace simvalid::bindings
