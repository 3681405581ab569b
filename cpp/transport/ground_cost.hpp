// c(x, y) = ‖x - y‖^order, for order ≥ 1, so that c is convex in y.
#pragma once

#include <cmath>
#include <utility>

#include "support/simd.hpp"
#include "transport/point_costs.hpp"

namespace simvalid::transport {

template <Norm kNorm>
class GroundCost {
 public:
  explicit GroundCost(double order) : power_(kNorm == Norm::kTwo ? order / 2 : order) {}

  bool is_quadratic() const { return kNorm == Norm::kTwo && power_ == 1; }

  bool is_distance() const { return power_ == (kNorm == Norm::kTwo ? 0.5 : 1); }

  // Folds one axis into `total`. T is double or Batch.
  template <class T>
  static T accumulate(T total, T step) {
    if constexpr (kNorm == Norm::kOne) return total + xsimd::abs(step);
    if constexpr (kNorm == Norm::kTwo) return step * step + total;
    return xsimd::max(total, xsimd::abs(step));
  }

  // The cost, from the total over all the axes.
  template <class T>
  XSIMD_INLINE T finish(T total) const {
    if (power_ == 1) return total;
    if (power_ == 0.5) return xsimd::sqrt(total);
    if (power_ == 2) return total * total;
    if (power_ == 1.5) return total * xsimd::sqrt(total);
    return raise(total);
  }

  double operator()(const double* x, const double* y, Index dims) const {
    double total = 0;
    for (Index k = 0; k < dims; ++k) total = accumulate(total, y[k] - x[k]);
    return finish(total);
  }

  // The costs from x to kQuad consecutive points.
  XSIMD_INLINE Quad operator()(const double* x, const PointColumns& y, Index first) const {
    Quad totals = quad_of(0);
    for (Index k = 0; k < y.dims(); ++k) {
      const Quad coordinates = load_quad(y.axis(k) + first);
      totals = quad([&](Index b) { return accumulate(totals[b], coordinates[b] - x[k]); });
    }
    return quad([&](Index b) { return finish(totals[b]); });
  }

  // Returns c(x, y), and sets `gradient` to a subgradient in y.
  double linearize(const double* x, const double* y, Index dims, double* gradient) const {
    double total = 0;
    for (Index k = 0; k < dims; ++k) total = accumulate(total, y[k] - x[k]);
    const double cost = finish(total);
    double slope = power_ == 1 ? 1 : total > 0 ? power_ * cost / total : 0;
    for (Index k = 0; k < dims; ++k) {
      const double step = y[k] - x[k];
      if constexpr (kNorm == Norm::kOne) gradient[k] = std::copysign(slope, step);
      if constexpr (kNorm == Norm::kTwo) gradient[k] = 2 * slope * step;
      if constexpr (kNorm == Norm::kMax) {
        gradient[k] = std::abs(step) == total ? std::copysign(std::exchange(slope, 0), step) : 0;
      }
    }
    return cost;
  }

 private:
  double raise(double total) const { return std::pow(total, power_); }
  Batch raise(Batch totals) const { return xsimd::pow(totals, Batch(power_)); }

  double power_;
};

}  // namespace simvalid::transport
