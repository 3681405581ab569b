// c(x, y) = ‖x - y‖^order, for order ≥ 1, so that c is convex in y.
#pragma once

#include <cmath>

#include "support/simd.hpp"
#include "transport/cell_tree.hpp"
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

  // The totals over all the axes, from x to kQuad consecutive points.
  XSIMD_INLINE Quad totals(const double* x, const PointColumns& y, Index first) const {
    Quad sums = quad_of(0);
    for (Index k = 0; k < y.dims(); ++k) {
      const Quad coordinates = load_quad(y.axis(k) + first);
      sums = quad([&](Index b) { return accumulate(sums[b], coordinates[b] - x[k]); });
    }
    return sums;
  }

  // False only if no cost - v is below `bar`. It spares the Euclidean distance its slow roots.
  XSIMD_INLINE bool may_undercut(const Quad& sums, const Quad& v, double bar) const {
    if (kNorm != Norm::kTwo || !is_distance()) return true;
    const double raised = bar + kRounding * std::abs(bar);
    const auto is_near = [&](Index b) {
      const Batch reach = v[b] + raised;
      return sums[b] * (1 - kRounding) <= reach * xsimd::abs(reach);
    };
    return xsimd::any((is_near(0) | is_near(1)) | (is_near(2) | is_near(3)));
  }

  // Returns the cost of the step y - x, and turns the step into a subgradient in y.
  template <class T>
  XSIMD_INLINE T linearize(T* step, Index dims) const {
    const T zero(0);
    T total = zero;
    for (Index k = 0; k < dims; ++k) total = accumulate(total, step[k]);
    const T cost = finish(total);
    T slope = power_ == 1 ? T(1) : xsimd::select(total > zero, power_ * cost / total, zero);
    for (Index k = 0; k < dims; ++k) {
      if constexpr (kNorm == Norm::kOne) step[k] = xsimd::copysign(slope, step[k]);
      if constexpr (kNorm == Norm::kTwo) step[k] *= 2 * slope;
      if constexpr (kNorm == Norm::kMax) {
        const T share = xsimd::select(xsimd::abs(step[k]) == total, slope, zero);
        step[k] = xsimd::copysign(share, step[k]);
        slope = xsimd::select(xsimd::abs(share) > zero, zero, slope);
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
