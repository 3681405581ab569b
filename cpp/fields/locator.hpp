// For one point: the nodes that give its value, and whether it lies in a gap between them.
#pragma once

#include "fields/delaunay_face.hpp"
#include "fields/scattered.hpp"

namespace simvalid::fields {

// Twice the terms of a parabola, so that its fit has a misfit to show.
template <int D>
inline constexpr int kNeighbours = (D + 1) * (D + 2);

template <int D>
struct Stencil {
  // The face's vertices, and then others for the curvature; kNoNode fills the rest.
  std::array<Node, kNeighbours<D> + 2 * (D - 1)> nodes;
  std::array<double, D + 1> weights;
  int n_vertices;
};

struct Placement {
  double offset;  // From the point to its face.
  double width;   // The weighted rms distance from its foot there to the vertices.
  double radius;  // Of the face's circumsphere.
  bool is_in_gap;
};

template <int D>
class Locator {
 public:
  // On a surface, the faces have one dimension less than the space.
  Locator(const NodeTree<D>& tree, NodeLayout layout)
      : tree_(tree), n_vertices_(layout.is_surface ? D : D + 1), gap_radius_(layout.gap_radius) {}

  Placement locate(const Point<D>& point, Stencil<D>& stencil) const {
    const Near near = tree_.template nearest<kNeighbours<D>>(point);
    const DelaunayFace<D> face = face_of(point, near);
    stencil = stencil_of(point, face, near);
    // A face with more vertices than a surface has lies between two sheets, and on neither.
    if (face.size() > n_vertices_) return {std::sqrt(near.squares[0]), 0, 0, false};
    Point<D> foot{};
    for (int i = 0; i < face.size(); ++i) foot = foot + stencil.weights[i] * face.vertex(i);
    double width = 0;
    for (int i = 0; i < face.size(); ++i) {
      width += std::abs(stencil.weights[i]) * square(face.vertex(i) - foot);
    }
    const double radius = length(face.vertex(0) - face.offset() - face.circumcentre());
    const bool is_in_gap = lies_in_gap(point, face, radius, near.radius());
    return {length(foot), std::sqrt(width), radius, is_in_gap};
  }

 private:
  using Near = Neighbours<kNeighbours<D>>;

  static constexpr double kExact = 1e7;  // A penalty that leaves the point next to no freedom.
  static constexpr double kPenaltyGrowth = 4;   // Each step leaves a quarter of the points over.
  static constexpr double kLargestBall = 0.25;  // Of the nodes' extent. More would bridge hollows.
  // Times the neighbourhood's radius. It shows the curvature up to about there by itself.
  static constexpr double kUnseen = 1.3;
  static constexpr double kThick = 0.25;  // Of a neighbourhood's radius. Two rows of nodes have it.
  static constexpr double kFarBehind = 50;   // Radii of a gap: as far as the next may be wide.
  static constexpr double kOnTheRim = 1e-4;  // Of a face's radius, which is more than rounding.

  // On a surface the ball is kept as small as it can be, lest it touch the far side.
  DelaunayFace<D> face_of(const Point<D>& point, const Near& near) const {
    DelaunayFace<D> face(tree_, point, near.nodes[0]);
    double penalty = n_vertices_ > D ? kExact : kPenaltyGrowth;
    do {
      face.optimise(penalty, near);
      penalty *= kPenaltyGrowth;
    } while (face.size() < n_vertices_ && penalty < kExact &&
             penalty * length(face.offset()) < kLargestBall);
    return face;
  }

  // Near nodes may all lie on one or two lines. So each long edge is also followed past its ends.
  Stencil<D> stencil_of(const Point<D>& point, const DelaunayFace<D>& face,
                        const Near& near) const {
    Stencil<D> stencil{{}, face.barycentric(), face.size()};
    stencil.nodes.fill(kNoNode);
    auto end = stencil.nodes.begin();
    const auto add = [&](Node node) {
      if (end != stencil.nodes.end() && std::find(stencil.nodes.begin(), end, node) == end) {
        *end++ = node;
      }
    };
    for (int i = 0; i < face.size(); ++i) add(face.node(i));
    for (int i = 0; i < face.size(); ++i) {
      for (int j = 0; j < face.size(); ++j) {
        const Point<D> edge = face.vertex(i) - face.vertex(j);
        const Point<D> beyond = face.vertex(i) + edge;
        if (length(beyond) > kUnseen * near.radius()) {
          add(tree_.deepest_in_ball(point + beyond, {}));
        }
      }
    }
    for (const Node node : near.nodes) add(node);
    return stencil;
  }

  // A gap is an empty ball that is much larger than the spacing at its rim. But stations leave such
  // balls between them too. Their nodes form thin sheets, with further sheets behind.
  bool lies_in_gap(const Point<D>& point, const DelaunayFace<D>& face, double radius,
                   double near_radius) const {
    double nearest = kInfinity;  // Less this, the point's neighbourhood bounds that vertex's.
    for (int i = 0; i < face.size(); ++i) nearest = std::min(nearest, length(face.vertex(i)));
    if (face.size() < n_vertices_ || radius <= gap_radius_ * (near_radius - nearest)) return false;
    const Point<D> centre = face.circumcentre() + face.offset();
    const double depth = radius - length(face.circumcentre());
    double spacing = 0;
    std::array<Point<D>, D + 1> outward{};
    std::array<bool, D + 1> is_thin{};
    for (int i = 0; i < face.size(); ++i) {
      const Near rim = tree_.template nearest<kNeighbours<D>>(tree_[face.node(i)]);
      spacing = std::max(spacing, rim.radius());
      if (!(radius > gap_radius_ * spacing)) return false;
      outward[i] = across(rim, face.vertex(i) - centre);
      is_thin[i] = thickness(rim, outward[i]) <= kThick * rim.radius();
    }
    if (depth <= kOnTheRim * spacing) return false;
    for (int i = 0; i < face.size(); ++i) {
      if (is_thin[i] && has_sheet_behind(face.node(i), outward[i], radius, spacing)) return false;
    }
    // The slivers along a solid's convex outline have vast balls too, but those lie outside it, and
    // the slivers themselves are never far from a node.
    const double short_of = gap_radius_ * spacing - depth;
    if (short_of <= 0 || std::ranges::count(is_thin, true) > 0) return true;
    Point<D> middle = point;
    for (int i = 0; i < face.size(); ++i) middle = middle + (1.0 / face.size()) * face.vertex(i);
    if (tree_.template nearest<1>(middle).radius() > gap_radius_ * spacing) return true;
    const Point<D> deeper = point + (short_of / (radius - depth)) * face.circumcentre();
    return face_of(deeper, tree_.template nearest<kNeighbours<D>>(deeper)).size() >= n_vertices_;
  }

  // The direction's unit part across the line from a node to its farthest neighbour, so that the
  // end of a line of nodes does not seem thick.
  Point<D> across(const Near& rim, const Point<D>& direction) const {
    Frame<D> frame{};
    frame.extend(tree_[rim.nodes.back()] - tree_[rim.nodes[0]]);
    return frame.extend(direction) ? frame.axes[1] : frame.axes[0];
  }

  double thickness(const Near& rim, const Point<D>& outward) const {
    double found = 0;
    for (const Node node : rim.nodes) {
      found = std::max(found, std::abs(dot(tree_[node] - tree_[rim.nodes[0]], outward)));
    }
    return found;
  }

  bool has_sheet_behind(Node vertex, const Point<D>& outward, double radius, double spacing) const {
    return std::ranges::any_of(std::array{2.0, kFarBehind}, [&](double radii) {
      const Node node = tree_.deepest_in_ball(tree_[vertex], radii * radius * outward);
      return dot(tree_[node] - tree_[vertex], outward) > spacing;
    });
  }

  const NodeTree<D>& tree_;
  int n_vertices_;
  double gap_radius_;
};

}  // namespace simvalid::fields
