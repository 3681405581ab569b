// The real Fourier basis of the unit box: tensor products of h_0 = 1, h_{2k-1} = √2 cos 2πkt and
// h_{2k} = √2 sin 2πkt.
#pragma once

#include <array>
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

  // n_cells × width, to be filled by the caller.
  Matrix<double> input(Index width);
  // n_functions × width. It overwrites the input and lasts until the next call.
  ConstMatrix transform(Index width);

 private:
  void centre_and_truncate(Index outer, Index inner);

  FourierGrid grid_;
  // At full width, a cell is then one cache line.
  struct alignas(64) Line : std::array<double, kWidth> {};
  std::vector<Line> storage_;
  double* values_ = nullptr;
};

// out(j, b) ← Σ_c values(c, b) h_j(centre of c).
void fourier_sums(Execution& execution, FourierGrid grid, ConstMatrix values, Matrix<double> out);

// out(j, i) ← Π_k h_{indices(j, k)}(points(i, k)).
void fourier_basis(Execution& execution, Matrix<const Index> indices, ConstMatrix points,
                   Matrix<double> out);

}  // namespace simvalid
