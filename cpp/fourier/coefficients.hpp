// The real Fourier basis of the unit box: tensor products of h_0 = 1, h_{2k-1} = √2 cos 2πkt and
// h_{2k} = √2 sin 2πkt.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// side^dims equal cells, and the basis functions up to max_frequency < side / 2 along every axis.
// Both are numbered in row-major order.
struct FourierGrid {
  Index dims;
  Index side;
  Index max_frequency;

  Index n_cells() const;
  Index n_functions() const;
};

// Sums Σ_c v_c h_j(centre of c) for up to kWidth arrays v at once, by FFT.
class GridTransform {
 public:
  static constexpr Index kWidth = 8;

  explicit GridTransform(FourierGrid grid);

  // The values are asked for a slab at a time, which stays in the cache until it is transformed.
  // fill(first, slab) sets slab(c, b) to v_b at cell first + c.
  using Fill = std::function<void(Index first, Matrix<double> slab)>;
  Index cells_per_slab() const;

  // n_functions × width. It lasts until the next call.
  ConstMatrix transform(Index width, const Fill& fill);

 private:
  void transform_axis(double* values, Index outer, Index inner, double* out) const;

  FourierGrid grid_;
  std::vector<double> phases_;  // Of half a cell, for each basis function along an axis.
  // At full width, a cell is then one cache line.
  struct alignas(64) Line : std::array<double, kWidth> {};
  std::vector<Line> slab_;
  std::vector<Line> sums_;
};

// out(j, b) ← Σ_c values(c, b) h_j(centre of c).
void fourier_sums(Execution& execution, FourierGrid grid, ConstMatrix values, Matrix<double> out);

// out(j, i) ← Π_k h_{indices(j, k)}(points(i, k)).
void fourier_basis(Execution& execution, Matrix<const Index> indices, ConstMatrix points,
                   Matrix<double> out);

}  // namespace simvalid
