// The one door to xsimd. `Batch` is as wide as the instruction set being compiled for.
#pragma once

#include <algorithm>
#include <array>
#include <numbers>
#include <vector>

#include <xsimd/xsimd.hpp>

#include "support/views.hpp"

namespace simvalid {

using Batch = xsimd::batch<double>;
inline constexpr Index kLanes = Batch::size;

// Buffers are padded to a multiple of this, so that loops may take whole quads.
inline constexpr Index kPadding = 32;
static_assert(kPadding % (4 * kLanes) == 0);

template <class T>
using AlignedVector = std::vector<T, xsimd::aligned_allocator<T, 64>>;

inline Batch load(const double* source) { return Batch::load_unaligned(source); }
inline void store(double* target, Batch values) { values.store_unaligned(target); }

inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

// Four batches that move in step, so that their dependency chains overlap.
using Quad = std::array<Batch, 4>;
inline constexpr Index kQuad = 4 * kLanes;

template <class Function>
XSIMD_INLINE Quad quad(Function batch_at) {
  return {batch_at(0), batch_at(1), batch_at(2), batch_at(3)};
}
XSIMD_INLINE Quad quad_of(double value) { return {value, value, value, value}; }
XSIMD_INLINE Quad load_quad(const double* source) {
  return quad([&](Index b) { return load(source + b * kLanes); });
}
XSIMD_INLINE void store(double* target, const Quad& values) {
  for (Index b = 0; b < 4; ++b) store(target + b * kLanes, values[b]);
}

XSIMD_INLINE double total(const Quad& values) {
  return xsimd::reduce_add((values[0] + values[1]) + (values[2] + values[3]));
}

// Horner's rule, highest power first.
template <class Coefficients>
XSIMD_INLINE Quad polynomial(const Coefficients& coefficients, const Quad& x) {
  Quad sum = quad_of(coefficients[0]);
  for (Index i = 1; i < std::ssize(coefficients); ++i) {
    sum = quad([&](Index b) { return xsimd::fma(sum[b], x[b], Batch(coefficients[i])); });
  }
  return sum;
}

// exp(x) for x ≤ 0, within a few ulps more than the rounding of x itself causes;
// 0 where the result would be subnormal.
XSIMD_INLINE Quad exp_nonpositive(const Quad& x) {
  // Adding this rounds to an integer k and leaves k + 1023, the exponent of 2^k, in the low bits.
  constexpr double kShifter = 0x1.8p52 + 1023;
  constexpr double kUnderflow = -709;  // Gives k = -1023, which makes the bits of 0.
  // 1 + r q(r), where q is the Chebyshev interpolant of (exp(r) - 1) / r on |r| ≤ ln 2 / 2.
  static constexpr std::array kSeries{2.7620088445409746e-07,
                                      2.763265575933203e-06,
                                      2.4801521295954376e-05,
                                      0.0001984119061583585,
                                      0.0013888888917213717,
                                      0.008333333367332009,
                                      0.04166666666662413,
                                      0.16666666666615607,
                                      0.5000000000000001,
                                      1.0000000000000013,
                                      1.0};

  // exp(x) = 2^k exp(r), with |r| ≤ ln 2 / 2.
  Quad r = quad([&](Index b) { return xsimd::max(x[b], Batch(kUnderflow)); });
  const Quad shifted =
      quad([&](Index b) { return xsimd::fma(r[b], Batch(std::numbers::log2e), Batch(kShifter)); });
  r = quad(
      [&](Index b) { return xsimd::fnma(shifted[b] - kShifter, Batch(std::numbers::ln2), r[b]); });
  const Quad series = polynomial(kSeries, r);
  return quad([&](Index b) {
    const auto power = xsimd::bitwise_cast<std::uint64_t>(shifted[b]) << 52;
    return series[b] * xsimd::bitwise_cast<double>(power);
  });
}

inline double dot(const double* a, const double* b, Index count) {
  Quad sums = quad_of(0);
  Index i = 0;
  for (; i + kQuad <= count; i += kQuad) {
    const Quad left = load_quad(a + i);
    const Quad right = load_quad(b + i);
    sums = quad([&](Index k) { return xsimd::fma(left[k], right[k], sums[k]); });
  }
  double sum = total(sums);
  for (; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

// Points stored axis by axis, padded with copies of the last point, for loops across points.
class PointColumns {
 public:
  explicit PointColumns(ConstMatrix points)
      : size_(points.rows),
        dims_(points.cols),
        // An odd number of cache lines keeps the axes from competing for the same cache sets.
        stride_(round_up(size_, kPadding) + kPadding + 8),
        values_(stride_ * dims_) {
    for (Index i = 0; i < stride_ && size_ > 0; ++i) {
      const double* point = points.row(std::min(i, size_ - 1));
      for (Index k = 0; k < dims_; ++k) values_[k * stride_ + i] = point[k];
    }
  }

  Index size() const { return size_; }
  Index dims() const { return dims_; }
  // Readable up to kPadding entries past size().
  const double* axis(Index k) const { return values_.data() + k * stride_; }

 private:
  Index size_;
  Index dims_;
  Index stride_;
  AlignedVector<double> values_;
};

}  // namespace simvalid
