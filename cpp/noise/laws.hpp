// A family of laws for a record's modes. Each is a shape plus white noise, and so has the
// covariance A diag(eigenvalues + ratio) Aᵀ, whose inverse is P. The first modes are the judged
// ones.
#pragma once

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// Every instruction set has a number of lanes that divides this.
inline constexpr Index kWhiteRatios = 16;

struct NoiseFamily {
  ConstMatrix axes;         // A for each shape, one under another.
  ConstMatrix eigenvalues;  // A row for each shape.
  ConstVector ratios;
  // For each shape, the packed triangle of L, where L Lᵀ is the judged block of P. Each entry is a
  // row, which runs over the ratios.
  ConstMatrix lower;
  Index n_judged;
};

// With r for the columns c whose judged modes are set to 0, and e = L⁻¹ (P r)_judged.
struct Innovations {
  Matrix<double> rotated;  // Aᵀ c: a row for each shape and column.
  Matrix<double> errors;   // e + Lᵀ c_judged: a row for each law and judged mode.
  Matrix<double> gram;     // rᵀ P r - eᵀ e: a row for each law and column.
};

void innovations(Execution& execution, NoiseFamily family, ConstMatrix columns, Innovations out);

}  // namespace simvalid
