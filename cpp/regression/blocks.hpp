// The work on each block of a covariance R = Φ Φᵀ + D, where D is block diagonal. The features are
// Φ = K_xc L_c⁻ᵀ for some centres c, and a block of D is K - Φ Φᵀ + diag(nuggets) = L Lᵀ.
// Blocks run side by side, so the caller should hold BLAS to one thread.
#pragma once

#include "kernels/kernel.hpp"
#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

struct Blocks {
  ConstMatrix centres;
  ConstMatrix points;        // One block after another.
  Vector<const Index> ends;  // Of each block's rows.
};

// A row for each point.
template <class T>
struct BlockFactors {
  Matrix<T> roots;     // (Φ, L⁻¹), of which only the lower triangle of L⁻¹ has a meaning.
  Matrix<T> whitened;  // L⁻¹ (Φ, 1, y).
};

// Fills `factors`, and the lower triangle of gram ← (Φ, 1)ᵀ D⁻¹ (Φ, 1). `centre_root` is L_c.
// Returns false if D is not positive definite.
bool factor_blocks(Execution& execution, const Kernel& kernel, Blocks blocks,
                   ConstMatrix centre_root, ConstVector nuggets, ConstVector values,
                   BlockFactors<double> factors, Matrix<double> gram);

// The regression of y on (Φ, 1).
struct BlockRegression {
  ConstMatrix inverse_centre_root;  // L_c⁻¹.
  ConstMatrix inverse_root;         // Of the Cholesky factor of M = I + Φᵀ D⁻¹ Φ.
  ConstVector combination;          // (-β, -c, 1), which turns (Φ, 1, y) into the errors e.
  double scale;                     // s.
};

// With α = D⁻¹ e and W = R⁻¹ - α αᵀ / s, let B = W Φ less each block's own part of that product.
struct BlockSlopes {
  Vector<double> contractions;   // As axis_contractions: of W in blocks, and of B L_c⁻¹ to centres.
  Vector<double> diagonal;       // Of W.
  Matrix<double> among_centres;  // Bᵀ Φ.
};

void block_slopes(Execution& execution, const Kernel& slope, Blocks blocks,
                  BlockFactors<const double> factors, BlockRegression fit, BlockSlopes out);

}  // namespace simvalid
