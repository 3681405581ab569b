// Finds the points y_j with the least c(x, y_j) - v_j, for any x.
//
// In a few dimensions a k-d tree prunes the search. Each cell has a plane that lies above v on its
// points. As c is convex in y, its tangent plane at the cell's centre lies below it, so the
// difference of the two planes bounds c - v over the cell, however steep the potentials are.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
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
    if (!tree_) return;
    tree_->cover(v);
    if (!ground_.is_quadratic()) gather_leaves(*tree_);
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
  static constexpr Index kLeaf = CellTree::kLeaf;
  static constexpr Index kLeavesAtOnce = 32;  // Their bounds cost as much as a few scalar ones.

  void gather_leaves(const CellTree& tree) {
    leaves_.resize(ceil_div(columns_.size(), kLeaf * kLanes), {});
    for (const CellTree::Cell& cell : tree.cells()) {
      if (cell.count > kLeaf) continue;
      auto& group = leaves_[cell.first / kLeaf / kLanes];
      const auto put = [lane = cell.first / kLeaf % kLanes](Batch& target, double value) {
        std::array<double, kLanes> lanes;
        store(lanes.data(), target);
        lanes[lane] = value;
        target = load(lanes.data());
      };
      put(group.highest, cell.highest);
      put(group.level, cell.level);
      for (Index k = 0; k < columns_.dims(); ++k) {
        put(group.centre[k], cell.centre[k]);
        put(group.radius[k], cell.radius[k]);
        put(group.slope[k], cell.slope[k]);
      }
    }
  }

  // Scans those of a small cell's leaves that their bounds do not rule out, the hinted one first.
  void scan_leaves(const double* x, const CellTree::Cell& cell, Index hint, Shortlist& list) const {
    if (ground_.is_quadratic()) return scan(x, cell.first, cell.first + cell.count, list);
    const Index begin = cell.first / kLeaf;
    const Index end = ceil_div(cell.first + cell.count, kLeaf);
    const Index hinted = hint < 0 ? -1 : hint / kLeaf;
    if (hinted >= 0) scan(x, hinted * kLeaf, (hinted + 1) * kLeaf, list);
    for (Index group = begin / kLanes; group * kLanes < end; ++group) {
      const Batch bounds = tangent_bound(x, leaves_[group]);
      for (auto below = (bounds < list.bar()).mask(); below != 0; below &= below - 1) {
        const Index leaf = group * kLanes + std::countr_zero(below);
        if (leaf < begin || leaf >= end || leaf == hinted) continue;
        scan(x, leaf * kLeaf, (leaf + 1) * kLeaf, list);
      }
    }
  }

  void scan(const double* x, Index begin, Index end, Shortlist& list) const {
    for (Index j = begin; j < end; j += kQuad) {
      const Quad totals = ground_.totals(x, columns_, j);
      const Quad v = load_quad(&v_[j]);
      if (!ground_.may_undercut(totals, v, list.bar())) continue;
      list.offer(quad([&](Index b) { return ground_.finish(totals[b]) - v[b]; }), j);
    }
  }

  // The bounds of large cells are loose, and often lead to the wrong one first. The point that was
  // best for the previous query leads to a good leaf at once, whose values then prune the rest.
  void descend_towards(Index hint, const CellTree& tree, const double* x, Index index,
                       Shortlist& list) const {
    const CellTree::Cell& cell = tree[index];
    if (hint < 0) return descend(tree, x, index, list);
    if (cell.count <= undivided_) return scan_leaves(x, cell, hint, list);
    Index hinted = index + 1;
    Index other = cell.second_half;
    if (hint >= tree[other].first) std::swap(hinted, other);
    descend_towards(hint, tree, x, hinted, list);
    if (lower_bound(x, tree[other]) < list.bar()) descend(tree, x, other, list);
  }

  void descend(const CellTree& tree, const double* x, Index index, Shortlist& list) const {
    const CellTree::Cell& cell = tree[index];
    if (cell.count <= undivided_) return scan_leaves(x, cell, -1, list);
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
  template <class T>
  XSIMD_INLINE T tangent_bound(const double* x, const CellTree::Cover<T>& cell) const {
    const T zero(0);
    std::array<T, kMaxTreeDims> gradient;
    T gap = zero;
    for (Index k = 0; k < columns_.dims(); ++k) {
      gradient[k] = cell.centre[k] - x[k];
      const T outside = xsimd::abs(gradient[k]) * (1 - kRounding) - cell.radius[k];
      gap = Ground::accumulate(gap, xsimd::max(outside, zero));
    }
    const T central = ground_.linearize(gradient.data(), columns_.dims());
    T drop = zero;
    T extent = zero;
    for (Index k = 0; k < columns_.dims(); ++k) {
      drop += xsimd::abs(gradient[k] - cell.slope[k]) * cell.radius[k];
      extent += xsimd::abs(gradient[k]) * cell.radius[k];
    }
    const T planes = central - cell.level - drop - kRounding * (central + extent);
    return xsimd::max(planes, ground_.finish(gap) - cell.highest);
  }

  Ground ground_;
  // The points of a cell that the descent does not enter.
  Index undivided_ = (ground_.is_quadratic() ? 1 : kLeavesAtOnce) * kLeaf;
  PointColumns columns_;
  AlignedVector<double> v_;
  std::optional<CellTree> tree_;
  AlignedVector<CellTree::Cover<Batch>> leaves_;  // With a leaf in each lane.
};

}  // namespace simvalid::transport
