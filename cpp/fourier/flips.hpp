// Sums of residuals under many sign flips. Flips are packed eight to a byte: in flip 8g + b,
// residual i changes sign if bit b of signs(g, i) is set.
#pragma once

#include <cstdint>

#include "fourier/coefficients.hpp"
#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

inline constexpr Index kMaxFlipped = Index{1} << 32;  // Residuals, and cells.

struct FlippedResiduals {
  ConstVector residuals;
  Vector<const Index> cells;  // The cell that each residual is added to.
  Matrix<const std::uint8_t> signs;
};

// out(c, f) ← the sum over cell c of the residuals under flip f.
void flipped_sums(Execution& execution, const FlippedResiduals& flipped, Matrix<double> out);

// out[f] ← max_j weights[j] |Σ_i (residual i under flip f) h_j(centre of its cell)|.
void flipped_fourier_maxima(Execution& execution, const FlippedResiduals& flipped, FourierGrid grid,
                            ConstVector weights, Vector<double> out);

}  // namespace simvalid
