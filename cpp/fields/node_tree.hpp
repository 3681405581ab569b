// A k-d tree with tight boxes, which stay useful when the nodes are graded or lie on lines.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <limits>
#include <vector>

#include "fields/point.hpp"
#include "support/execution.hpp"

namespace simvalid::fields {

using Node = std::int32_t;  // A place in the tree's own order.
inline constexpr Node kNoNode = -1;
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The K nodes that are nearest to a point, the nearest first. Fewer nodes leave kNoNode at the end.
template <int K>
struct Neighbours {
  std::array<double, K> squares;
  std::array<Node, K> nodes;

  Neighbours() {
    squares.fill(kInfinity);
    nodes.fill(kNoNode);
  }
  double radius() const { return std::sqrt(squares.back()); }
  void insert(double distance_squared, Node node) {
    int k = K - 1;
    for (; k > 0 && squares[k - 1] > distance_squared; --k) {
      squares[k] = squares[k - 1];
      nodes[k] = nodes[k - 1];
    }
    squares[k] = distance_squared;
    nodes[k] = node;
  }
};

template <int D>
class NodeTree {
 public:
  NodeTree(Execution& execution, ConstMatrix points)
      : items_(points.rows),
        n_leaves_(static_cast<Index>(
            std::bit_ceil(static_cast<std::uint64_t>(ceil_div(points.rows, kLeafSize))))),
        boxes_(2 * n_leaves_) {
    for (Index i = 0; i < points.rows; ++i) {
      std::copy_n(points.row(i), D, items_[i].point.begin());
      items_[i].row = i;
    }
    // Level by level while the cells are few, and then each with all that lies under it.
    const Index last = std::min(n_leaves_, kSubtrees);
    for (Index width = 1; width <= last; width *= 2) {
      const double cost = work(points.rows, width == last ? 100 : 10);
      execution.run(width, cost, [&](Index i, int) { split(width + i, width == last); });
    }
  }

  Index size() const { return std::ssize(items_); }
  const Point<D>& operator[](Index node) const { return items_[node].point; }
  Index row(Index node) const { return items_[node].row; }

  template <int K>
  Neighbours<K> nearest(const Point<D>& point) const {
    Neighbours<K> found;
    search(1, point, Point<D>{}, found);
    return found;
  }

  // The node x with the least |x - p|² - 2 c·(x - p) under `limit`, which is the nearest to p + c.
  // In this form a centre that is very far away costs no digits.
  Node deepest_in_ball(const Point<D>& p, const Point<D>& c, double limit = kInfinity) const {
    Neighbours<1> found;
    found.squares[0] = limit;
    search(1, p, c, found);
    return found.nodes[0];
  }

 private:
  static constexpr Index kLeafSize =
      16;  // At most. Smaller leaves cost more in boxes than they save.
  static constexpr Index kSubtrees = 64;  // Tasks enough for the threads to finish together.

  struct Item {
    Point<D> point;
    Index row;
  };
  struct Box {
    Point<D> low;
    Point<D> high;
  };

  // Cell 1 is the root, and cell i has the halves 2i and 2i + 1.
  std::pair<Index, Index> range_of(Index cell) const {
    const auto level = static_cast<int>(std::bit_width(static_cast<std::uint64_t>(cell))) - 1;
    const Index place = cell - (Index{1} << level);
    return {place * size() >> level, (place + 1) * size() >> level};
  }

  void split(Index cell, bool recursive) {
    const auto [first, end] = range_of(cell);
    Box box{items_[first].point, items_[first].point};
    for (Index i = first; i < end; ++i) {
      for (int k = 0; k < D; ++k) {
        box.low[k] = std::min(box.low[k], items_[i].point[k]);
        box.high[k] = std::max(box.high[k], items_[i].point[k]);
      }
    }
    boxes_[cell] = box;
    if (cell >= n_leaves_) return;
    const Point<D> sides = box.high - box.low;
    const auto axis = std::ranges::max_element(sides) - sides.begin();
    const auto begin = items_.begin();
    std::nth_element(
        begin + first, begin + range_of(2 * cell).second, begin + end,
        [axis](const Item& a, const Item& b) { return a.point[axis] < b.point[axis]; });
    if (recursive) {
      split(2 * cell, true);
      split(2 * cell + 1, true);
    }
  }

  double least_in(Index cell, const Point<D>& p, const Point<D>& c) const {
    double least = 0;
    for (int k = 0; k < D; ++k) {
      const Box& box = boxes_[cell];
      const double y = std::min(std::max(c[k], box.low[k] - p[k]), box.high[k] - p[k]);
      least += y * (y - 2 * c[k]);
    }
    return least;
  }

  template <int K>
  void search(Index cell, const Point<D>& p, const Point<D>& c, Neighbours<K>& found) const {
    if (cell >= n_leaves_) {
      const auto [first, end] = range_of(cell);
      for (Index i = first; i < end; ++i) {
        const Point<D> y = items_[i].point - p;
        const double key = dot(y, y - 2 * c);
        if (key < found.squares.back()) found.insert(key, static_cast<Node>(i));
      }
      return;
    }
    const std::array bounds{least_in(2 * cell, p, c), least_in(2 * cell + 1, p, c)};
    const int nearer = bounds[1] < bounds[0] ? 1 : 0;
    for (const int half : {nearer, 1 - nearer}) {
      if (bounds[half] < found.squares.back()) search(2 * cell + half, p, c, found);
    }
  }

  std::vector<Item> items_;
  Index n_leaves_;
  std::vector<Box> boxes_;
};

}  // namespace simvalid::fields
