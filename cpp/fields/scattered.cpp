#include "fields/scattered.hpp"

#include <vector>

#include "fields/curvature.hpp"

namespace simvalid::fields {
namespace {

constexpr Index kPointsPerTask = 512;  // A millisecond's work, within a small part of the tree.

template <int D>
class Stencils final : public ScatteredStencils {
 public:
  Stencils(Execution& execution, ConstMatrix nodes, ConstMatrix points, NodeLayout layout,
           Matrix<double> placements)
      : nodes_(execution, nodes),
        points_(execution, points),
        stencils_(std::make_unique_for_overwrite<Stencil<D>[]>(points.rows)),
        on_surface_(layout.is_surface) {
    const Locator<D> locator(nodes_, layout);
    for_each_point(execution, [&](Index i, Index row) {
      const Placement found = locator.locate(points_[i], stencils_[i]);
      placements(0, row) = found.offset;
      placements(1, row) = found.width;
      placements(2, row) = found.radius;
      placements(3, row) = found.is_in_gap ? 1 : 0;
    });
  }

  Index n_nodes() const override { return nodes_.size(); }
  Index n_points() const override { return points_.size(); }

  void interpolate(Execution& execution, ConstVector values, Matrix<double> out) const override {
    std::vector<double> in_order(nodes_.size());
    for (Index i = 0; i < nodes_.size(); ++i) in_order[i] = values[nodes_.row(i)];
    for_each_point(execution, [&](Index i, Index row) {
      const Estimate found =
          fields::interpolate(nodes_, as_vector(in_order), points_[i], stencils_[i], on_surface_);
      out(0, row) = found.value;
      out(1, row) = found.error;
    });
  }

 private:
  // In the order of their own tree, so that consecutive points need the same nodes.
  template <class Body>
  void for_each_point(Execution& execution, Body body) const {
    const double cost = work(points_.size(), 500 * D);
    execution.run_ranges(points_.size(), kPointsPerTask, cost, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) body(i, points_.row(i));
    });
  }

  NodeTree<D> nodes_;
  NodeTree<D> points_;
  std::unique_ptr<Stencil<D>[]> stencils_;
  bool on_surface_;
};

}  // namespace

std::unique_ptr<ScatteredStencils> locate(Execution& execution, ConstMatrix nodes,
                                          ConstMatrix points, NodeLayout layout,
                                          Matrix<double> placements) {
  switch (nodes.cols) {
    case 2:
      return std::make_unique<Stencils<2>>(execution, nodes, points, layout, placements);
    case 3:
      return std::make_unique<Stencils<3>>(execution, nodes, points, layout, placements);
    default:
      return std::make_unique<Stencils<4>>(execution, nodes, points, layout, placements);
  }
}

}  // namespace simvalid::fields
