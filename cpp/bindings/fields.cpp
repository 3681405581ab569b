#include <cmath>
#include <limits>
#include <utility>

#include "bindings/common.hpp"
#include "fields/scattered.hpp"

namespace simvalid::bindings {
namespace {

using fields::ScatteredStencils;

ConstMatrix finite_points(const Doubles& points) {
  const ConstMatrix view = matrix(points);
  require(0 < view.rows && view.rows <= std::numeric_limits<std::int32_t>::max(),
          "expected between 1 and 2^31 points");
  const auto is_moderate = [](double value) { return std::abs(value) < 1e100; };
  require(std::all_of(view.data, view.data + points.size(), is_moderate), "expected finite points");
  return view;
}

py::tuple locate(const Doubles& nodes, const Doubles& points, bool on_surface, double gap_radius,
                 int workers) {
  const Index dims = matrix(nodes).cols;
  require(fields::kFewestDims <= dims && dims <= fields::kMostDims && dims == matrix(points).cols,
          "expected two to four coordinates");
  Doubles placements({fields::kPlacementFields, matrix(points).rows});
  auto stencils = run(workers, fields::locate, finite_points(nodes), finite_points(points),
                      fields::NodeLayout{on_surface, gap_radius}, mutable_matrix(placements));
  return py::make_tuple(std::move(stencils), placements);
}

Doubles interpolate(const ScatteredStencils& stencils, const Doubles& values, int workers) {
  require(vector(values).size == stencils.n_nodes(), "expected a value for each node");
  Doubles out({Index{2}, stencils.n_points()});
  const auto apply = [&](Execution& execution, ConstVector given, Matrix<double> found) {
    stencils.interpolate(execution, given, found);
  };
  run(workers, apply, vector(values), mutable_matrix(out));
  return out;
}

}  // namespace

void bind_fields(py::module_& module) {
  py::class_<ScatteredStencils>(module, "ScatteredStencils", py::module_local())
      .def("interpolate", interpolate, "values"_a, "workers"_a);
  module.def("locate", locate, "nodes"_a, "points"_a, "on_surface"_a, "gap_radius"_a, "workers"_a);
}

}  // namespace simvalid::bindings
