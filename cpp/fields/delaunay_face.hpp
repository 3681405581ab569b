// The Delaunay simplex that holds a point, found without a triangulation.
//
// With y_i the nodes less the point, its barycentric weights w minimise Σ w_i |y_i|² subject to
// Σ w_i y_i = 0 (Rajan, "Optimality of the Delaunay Triangulation in R^d"). Here the constraint is
// a penalty μ |Σ w_i y_i|², so a point off the nodes' hull gets a nearby face of fewer vertices.
// Wolfe's method of active sets solves it. A face is optimal when the ball through its vertices
// about c = -μ Σ w_i y_i is empty.
#pragma once

#include "fields/node_tree.hpp"

namespace simvalid::fields {

// Orthonormal axes that are added one at a time.
template <int D>
struct Frame {
  std::array<Point<D>, D> axes;
  int size = 0;

  Point<D> normal_part(Point<D> y) const {
    if (size == D) return {};
    for (int pass = 0; pass < 2; ++pass) {  // The second mends the rounding of the first.
      for (int j = 0; j < size; ++j) y = y - dot(axes[j], y) * axes[j];
    }
    return y;
  }
  // Unless it lies in their span, to within rounding.
  bool extend(const Point<D>& y) {
    const Point<D> normal = normal_part(y);
    if (square(normal) <= 1e-20 * square(y)) return false;
    axes[size++] = (1 / length(normal)) * normal;
    return true;
  }
};

// Everything is relative to the point.
template <int D>
class DelaunayFace {
 public:
  using Weights = std::array<double, D + 1>;

  DelaunayFace(const NodeTree<D>& tree, const Point<D>& point, Node nearest)
      : tree_(tree), point_(point) {
    nodes_[0] = nearest;
    vertices_[0] = tree[nearest] - point;
    weights_[0] = 1;
  }

  int size() const { return frame_.size + 1; }
  Node node(int i) const { return nodes_[i]; }
  const Point<D>& vertex(int i) const { return vertices_[i]; }
  const Point<D>& circumcentre() const { return circumcentre_; }  // Less the offset.
  Point<D> offset() const { return frame_.normal_part(vertices_[0]); }

  // Of the point's projection; or of the optimum, if that lies far outside the face.
  Weights barycentric() const {
    const Weights exact = weights_of({});
    return std::ranges::min(exact) > -kFarOutside ? exact : weights_;
  }

  // The `near` nodes are tried first, and mostly spare a search of the tree.
  template <int K>
  void optimise(double penalty, const Neighbours<K>& near) {
    settle(penalty);
    for (int step = 0; step < kMostSteps; ++step) {
      const Node entering = intruder(circumcentre_ - penalty * offset(), near);
      if (entering == kNoNode) return;
      enter(entering);
      settle(penalty);
      if (!has(entering)) return;  // Only rounding made it seem to help.
    }
  }

 private:
  static constexpr int kMostSteps = 200;      // Ten is usual. This only ends a cycle of roundings.
  static constexpr double kFarOutside = 0.5;  // In weight. Further would be extrapolation.
  static constexpr double kOnTheSphere = 1e-9;  // Relative. A grid's nodes share their spheres.

  bool has(Node node) const {
    return std::find(nodes_.begin(), nodes_.begin() + size(), node) != nodes_.begin() + size();
  }

  bool intrudes(Node node, const Point<D>& centre) const {
    const Point<D> y = tree_[node] - point_;
    const Point<D> chord = y - vertices_[0];
    const Point<D> outward = y + vertices_[0] - 2 * centre;
    const double excess = dot(chord, outward);
    const double scale = square(chord) * (square(outward) + square(vertices_[0]));
    return excess < 0 && excess * excess > kOnTheSphere * kOnTheSphere * scale && !has(node);
  }

  template <int K>
  Node intruder(const Point<D>& centre, const Neighbours<K>& near) const {
    for (const Node node : near.nodes) {
      if (node != kNoNode && intrudes(node, centre)) return node;
    }
    if (length(centre) + length(vertices_[0] - centre) <= near.radius()) return kNoNode;
    const double on_the_sphere = dot(vertices_[0], vertices_[0] - 2 * centre);
    const Node node = tree_.deepest_in_ball(point_, centre, on_the_sphere);
    return node != kNoNode && intrudes(node, centre) ? node : kNoNode;
  }

  Point<D> edge(int j) const { return vertices_[j + 1] - vertices_[0]; }

  // Of the target's projection on the face.
  Weights weights_of(const Point<D>& target) const {
    Weights weights{1};
    Point<D> rest = target - vertices_[0];
    for (int j = frame_.size - 1; j >= 0; --j) {
      weights[j + 1] = dot(frame_.axes[j], rest) / dot(frame_.axes[j], edge(j));
      rest = rest - weights[j + 1] * edge(j);
      weights[0] -= weights[j + 1];
    }
    return weights;
  }

  // A node in the face's own span takes the place of the vertex whose weight runs out first.
  void enter(Node node) {
    const Point<D> y = tree_[node] - point_;
    int place = size();
    if (frame_.extend(y - vertices_[0])) {
      nodes_[place] = node;
      vertices_[place] = y;
      weights_[place] = 0;
      return;
    }
    const Weights rates = weights_of(y);
    double amount = kInfinity;
    for (int i = 0; i < size(); ++i) {
      if (rates[i] > kOnTheSphere && weights_[i] / rates[i] < amount) {
        amount = weights_[i] / rates[i];
        place = i;
      }
    }
    if (place == size()) return;
    for (int i = 0; i < size(); ++i) weights_[i] = std::max(weights_[i] - amount * rates[i], 0.0);
    nodes_[place] = node;
    vertices_[place] = y;
    weights_[place] = amount;
    rebuild(size(), kNoNode);
  }

  // The frame of the first `count` vertices, without one of them and any that add no direction.
  void rebuild(int count, int dropped) {
    frame_.size = 0;
    for (int i = 0, kept = 0; i < count; ++i) {
      if (i == dropped || (kept > 0 && !frame_.extend(vertices_[i] - vertices_[0]))) continue;
      nodes_[kept] = nodes_[i];
      vertices_[kept] = vertices_[i];
      weights_[kept++] = weights_[i];
    }
  }

  // Moves the weights towards the best for this face, and drops each vertex that reaches 0.
  void settle(double penalty) {
    while (true) {
      circumcentre_ = {};
      for (int j = 0; j < frame_.size; ++j) {
        const Point<D> middle = 0.5 * (vertices_[j + 1] + vertices_[0]);
        const double along = dot(edge(j), middle - circumcentre_) / dot(edge(j), frame_.axes[j]);
        circumcentre_ = circumcentre_ + along * frame_.axes[j];
      }
      const Weights best = weights_of((-1 / penalty) * circumcentre_);
      double share = 1;
      int leaving = kNoNode;
      for (int i = 0; i < size(); ++i) {
        if (best[i] < 0 && weights_[i] <= share * (weights_[i] - best[i])) {
          share = weights_[i] / (weights_[i] - best[i]);
          leaving = i;
        }
      }
      for (int i = 0; i < size(); ++i) {
        weights_[i] = std::max(weights_[i] + share * (best[i] - weights_[i]), 0.0);
      }
      if (leaving == kNoNode) return;
      rebuild(size(), leaving);
    }
  }

  const NodeTree<D>& tree_;
  Point<D> point_;
  std::array<Node, D + 1> nodes_{};
  std::array<Point<D>, D + 1> vertices_{};
  Weights weights_{};
  Frame<D> frame_{};
  Point<D> circumcentre_{};
};

}  // namespace simvalid::fields
