// Finds the points y_j with the least c(x, y_j) - v_j, for any x.
//
// In a few dimensions a k-d tree prunes the search. Each cell has a plane that lies above v on its
// points. As c is convex in y, its tangent plane at the cell's centre lies below it, so the
// difference of the two planes bounds c - v over the cell, however steep the potentials are.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "support/simd.hpp"
#include "transport/cell_tree.hpp"
#include "transport/shortlist.hpp"

namespace simvalid::transport {

static_assert(CellTree::kLeaf == kPadding);  // A leaf is scanned in whole quads.

template <class Ground>
class PointSearch {
 public:
  // `points` must outlive the search, and is best in kd_order.
  PointSearch(Ground ground, ConstMatrix points)
      : ground_(ground), columns_(points), v_(round_up(points.rows, kPadding), -kInfinity) {
    if (points.cols <= kMaxTreeDims && points.rows > Index{32} << points.cols) {
      tree_.emplace(points);
    }
  }

  void set_potentials(ConstVector v) {
    std::ranges::copy(v, v_.begin());
    if (tree_) tree_->cover(v);
  }

  double nanoseconds_per_query() const {
    return tree_ ? 500 : work(columns_.size(), 0.2 + 0.05 * work(columns_.dims()));
  }

  // One list for each row of `queries`. Without a tree, the search begins near point `origin`.
  void search(ConstMatrix queries, Vector<Shortlist> lists, Index origin) const {
    if (tree_) {
      Index hint = -1;
      for (Index i = 0; i < lists.size; ++i) {
        descend_towards(hint, *tree_, queries.row(i), 0, lists[i]);
        if (lists[i].entries().size > 0) hint = lists[i].entries()[0].target;
      }
      return;
    }
    // All the queries take one cache-sized tile of the points at a time.
    const Index size = std::ssize(v_);
    const Index tile = round_up(2048 / columns_.dims() + 1, kPadding);
    const Index n_tiles = ceil_div(size, tile);
    const Index start = origin / tile;
    for (Index t = start; t < start + n_tiles; ++t) {
      const Index first = t % n_tiles * tile;
      for (Index i = 0; i < lists.size; ++i) {
        scan(queries.row(i), first, std::min(first + tile, size), lists[i]);
      }
    }
  }

 private:
  void scan(const double* x, Index begin, Index end, Shortlist& list) const {
    for (Index j = begin; j < end; j += kQuad) {
      const Quad costs = ground_(x, columns_, j);
      list.offer(quad([&](Index b) { return costs[b] - load(&v_[j + b * kLanes]); }), j);
    }
  }

  // The bounds of large cells are loose, and often lead to the wrong one first. The point that was
  // best for the previous query leads to a good leaf at once, whose values then prune the rest.
  void descend_towards(Index hint, const CellTree& tree, const double* x, Index index,
                       Shortlist& list) const {
    const CellTree::Cell& cell = tree[index];
    if (hint < 0 || cell.count <= scanned_whole_) return descend(tree, x, index, list);
    Index hinted = index + 1;
    Index other = cell.second_half;
    if (hint >= tree[other].first) std::swap(hinted, other);
    descend_towards(hint, tree, x, hinted, list);
    if (lower_bound(x, tree[other]) < list.bar()) descend(tree, x, other, list);
  }

  void descend(const CellTree& tree, const double* x, Index index, Shortlist& list) const {
    const CellTree::Cell& cell = tree[index];
    if (cell.count <= scanned_whole_) {
      scan(x, cell.first, cell.first + cell.count, list);
      return;
    }
    std::pair nearer{lower_bound(x, tree[index + 1]), index + 1};
    std::pair farther{lower_bound(x, tree[cell.second_half]), cell.second_half};
    if (farther.first < nearer.first) std::swap(nearer, farther);
    if (nearer.first < list.bar()) descend(tree, x, nearer.second, list);
    if (farther.first < list.bar()) descend(tree, x, farther.second, list);
  }

  double lower_bound(const double* x, const CellTree::Cell& cell) const {
    return ground_.is_quadratic() ? quadratic_bound(x, cell) : tangent_bound(x, cell);
  }

  // ‖y - x‖² less the plane has its exact minimum over the cell axis by axis.
  double quadratic_bound(const double* x, const CellTree::Cell& cell) const {
    double squares = 0;
    double rise = 0;
    for (Index k = 0; k < columns_.dims(); ++k) {
      const double offset = x[k] - cell.centre[k];
      const double best =
          std::min(std::max(offset + cell.slope[k] / 2, -cell.radius[k]), cell.radius[k]);
      squares += (best - offset) * (best - offset);
      rise += cell.slope[k] * best;
    }
    return squares * (1 - kRounding) - rise - cell.level;
  }

  // The better of the two planes' bound and the plain one, which suits large cells.
  double tangent_bound(const double* x, const CellTree::Cell& cell) const {
    SmallVector gradient;
    const double central =
        ground_.linearize(x, cell.centre.data(), columns_.dims(), gradient.data());
    double drop = 0;
    double extent = 0;
    double gap = 0;
    for (Index k = 0; k < columns_.dims(); ++k) {
      drop += std::abs(gradient[k] - cell.slope[k]) * cell.radius[k];
      extent += std::abs(gradient[k]) * cell.radius[k];
      const double outside = std::abs(x[k] - cell.centre[k]) * (1 - kRounding) - cell.radius[k];
      gap = Ground::accumulate(gap, std::max(outside, 0.0));
    }
    const double planes = central - cell.level - drop - kRounding * (central + extent);
    return std::max(planes, ground_.finish(gap) - cell.highest);
  }

  Ground ground_;
  // Cells up to this size are not divided. A tangent's bound costs as much as several leaves.
  Index scanned_whole_ = (ground_.is_quadratic() ? 1 : 4) * CellTree::kLeaf;
  PointColumns columns_;
  AlignedVector<double> v_;
  std::optional<CellTree> tree_;
};

}  // namespace simvalid::transport
