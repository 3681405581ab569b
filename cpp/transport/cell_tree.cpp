#include "transport/cell_tree.hpp"

#include <algorithm>
#include <cmath>

#include "support/kd_order.hpp"
#include "transport/types.hpp"

namespace simvalid::transport {
namespace {

// The least-squares slope of v over a sample of the cell. Any slope gives a valid bound.
SmallVector fit_slope(ConstMatrix points, ConstVector v, const CellTree::Cell& cell) {
  // Unknowns: the level, then the slope in units of the radii. The last column is the right side.
  constexpr Index kSize = kMaxTreeDims + 2;
  const Index size = points.cols + 1;
  std::array<std::array<double, kSize>, kSize> system{};
  SmallVector scale{};
  for (Index k = 0; k < points.cols; ++k) {
    scale[k] = cell.radius[k] > 1e-150 ? 1 / cell.radius[k] : 0;
  }
  for (Index j = cell.first; j < cell.first + cell.count; j += cell.count / 64 * 2 + 1) {
    std::array<double, kSize> terms{1};
    for (Index k = 0; k < points.cols; ++k) {
      terms[k + 1] = (points(j, k) - cell.centre[k]) * scale[k];
    }
    terms[size] = v[j] - v[cell.first];
    for (Index r = 0; r < size; ++r) {
      for (Index c = 0; c < kSize; ++c) system[r][c] += terms[r] * terms[c];
    }
  }
  for (Index pivot = 0; pivot < size; ++pivot) {
    system[pivot][pivot] += 1e-9;
    for (Index r = 0; r < size; ++r) {
      const double factor = r == pivot ? 0 : system[r][pivot] / system[pivot][pivot];
      for (Index c = 0; c < kSize; ++c) system[r][c] -= factor * system[pivot][c];
    }
  }
  SmallVector slope{};
  for (Index k = 0; k < points.cols; ++k) {
    slope[k] = system[k + 1][size] / system[k + 1][k + 1] * scale[k];
  }
  return slope;
}

}  // namespace

CellTree::CellTree(ConstMatrix points) : points_(points) { add_cells(0, points.rows); }

void CellTree::add_cells(Index first, Index count) {
  Cell cell{};
  cell.first = first;
  cell.count = count;
  for (Index k = 0; k < points_.cols; ++k) {
    double low = kInfinity;
    double high = -kInfinity;
    for (Index j = first; j < first + count; ++j) {
      low = std::min(low, points_(j, k));
      high = std::max(high, points_(j, k));
    }
    cell.centre[k] = (low + high) / 2;
    cell.radius[k] = std::max(high - cell.centre[k], cell.centre[k] - low);
  }
  const Index index = std::ssize(cells_);
  cells_.push_back(cell);
  if (count <= kLeaf) return;
  const Index half = first_half(count);
  add_cells(first, half);
  cells_[index].second_half = std::ssize(cells_);
  add_cells(first + half, count - half);
}

void CellTree::cover(ConstVector v) {
  for (Cell& cell : cells_) {
    cell.slope = fit_slope(points_, v, cell);
    double highest = -kInfinity;
    double level = -kInfinity;
    for (Index j = cell.first; j < cell.first + cell.count; ++j) {
      double rise = 0;
      for (Index k = 0; k < points_.cols; ++k) {
        rise += cell.slope[k] * (points_(j, k) - cell.centre[k]);
      }
      highest = std::max(highest, v[j]);
      level = std::max(level, v[j] - rise);
    }
    double extent = std::abs(level);
    for (Index k = 0; k < points_.cols; ++k) extent += std::abs(cell.slope[k]) * cell.radius[k];
    cell.highest = highest;
    cell.level = level + kRounding * extent;
  }
}

}  // namespace simvalid::transport
