#include "regression/ridge_path.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>
#include <vector>

#include "support/simd.hpp"

namespace simvalid {
namespace {

// One row of T + λI = L D Lᵀ, and of D⁻¹ L⁻¹ rhs.
struct Step {
  double multiplier;
  double inverse_pivot;
  double coefficient;
};

std::vector<Step> factor_shifted(Tridiagonal<const double> t, ConstVector rhs, double ridge) {
  std::vector<Step> steps(rhs.size);
  double coupling = 0;
  double inverse_pivot = 0;
  double forward = 0;
  for (Index j = 0; j < rhs.size; ++j) {
    const double multiplier = coupling * inverse_pivot;
    const double pivot = t.diagonal[j] + ridge - multiplier * coupling;
    if (!(pivot > 0)) throw std::domain_error("the ridge is too small for this kernel matrix");
    inverse_pivot = 1 / pivot;
    forward = rhs[j] - multiplier * forward;
    steps[j] = {multiplier, inverse_pivot, forward * inverse_pivot};
    coupling = t.off_diagonal[j];
  }
  return steps;
}

using Strip = std::array<double, kQuad>;

// Forward substitution u = L⁻¹ p for a strip of columns p, summing uᵀ D⁻¹ L⁻¹ rhs and uᵀ D⁻¹ u.
void substitute(const std::vector<Step>& steps, const double* columns, Strip& solution,
                Strip& diagonal) {
  Quad u = quad_of(0);
  Quad linear = u;
  Quad quadratic = u;
  for (const Step& step : steps) {
    for (Index b = 0; b < 4; ++b) {
      u[b] = xsimd::fnma(Batch(step.multiplier), u[b], load(columns + b * kLanes));
      linear[b] = xsimd::fma(Batch(step.coefficient), u[b], linear[b]);
      quadratic[b] = xsimd::fma(step.inverse_pivot * u[b], u[b], quadratic[b]);
    }
    columns += kQuad;
  }
  store(solution.data(), linear);
  store(diagonal.data(), quadratic);
}

}  // namespace

void ridge_path(Execution& execution, ConstMatrix basis, Tridiagonal<const double> t,
                ConstVector rhs, ConstVector ridges, Matrix<double> solutions,
                Matrix<double> diagonals) {
  std::vector<std::vector<Step>> factors;
  for (const double ridge : ridges) factors.push_back(factor_shifted(t, rhs, ridge));

  const double nanoseconds = work(basis.rows, basis.cols, ridges.size, 0.3);
  execution.run_ranges(basis.cols, 8 * kQuad, nanoseconds, [&](Index begin, Index length) {
    AlignedVector<double> columns(basis.rows * kQuad);
    for (Index first = begin; first < begin + length; first += kQuad) {
      const Index count = std::min(kQuad, basis.cols - first);
      for (Index j = 0; j < basis.rows; ++j) {
        std::copy_n(basis.row(j) + first, count, &columns[j * kQuad]);
      }
      for (Index r = 0; r < ridges.size; ++r) {
        Strip solution;
        Strip diagonal;
        substitute(factors[r], columns.data(), solution, diagonal);
        std::copy_n(solution.data(), count, solutions.row(r) + first);
        std::copy_n(diagonal.data(), count, diagonals.row(r) + first);
      }
    }
  });
}

}  // namespace simvalid
