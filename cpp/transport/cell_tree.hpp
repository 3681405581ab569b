// A k-d tree whose cells each know a plane that lies above a function v on their points.
#pragma once

#include <array>
#include <vector>

#include "support/views.hpp"

namespace simvalid::transport {

inline constexpr Index kMaxTreeDims = 5;
inline constexpr double kRounding = 0x1p-49;  // Bounds give way by this share of their terms.
using SmallVector = std::array<double, kMaxTreeDims>;

// The cells of a k-d tree over points in kd_order, each followed by its first half.
class CellTree {
 public:
  static constexpr Index kLeaf = 32;

  template <class T>
  struct Cover {
    T highest;  // max v.
    T level;    // v(y) ≤ level + slope · (y - centre).
    std::array<T, kMaxTreeDims> centre;
    std::array<T, kMaxTreeDims> radius;
    std::array<T, kMaxTreeDims> slope;
  };
  struct Cell : Cover<double> {
    Index first;
    Index count;
    Index second_half;
  };

  explicit CellTree(ConstMatrix points);
  // Fits the planes to new values.
  void cover(ConstVector v);
  const Cell& operator[](Index cell) const { return cells_[cell]; }
  const std::vector<Cell>& cells() const { return cells_; }

 private:
  void add_cells(Index first, Index count);

  ConstMatrix points_;
  std::vector<Cell> cells_;
};

}  // namespace simvalid::transport
