#include "kernels/separable.hpp"

#include <algorithm>
#include <span>

#include "support/simd.hpp"

namespace simvalid {
namespace {

using Coefficients = std::span<const double>;

XSIMD_INLINE Quad distances(const double* point, const PointColumns& others, Index axis,
                            Index first) {
  constexpr double kFarthest = 1000;  // Keeps p(s) finite where exp(-s) is 0.
  const Quad coordinates = load_quad(others.axis(axis) + first);
  return quad([&](Index b) {
    return xsimd::min(xsimd::abs(coordinates[b] - point[axis]), Batch(kFarthest));
  });
}

// The kernel from `point` to kQuad consecutive others.
XSIMD_INLINE Quad evaluate(Coefficients p, const double* point, const PointColumns& others,
                           Index first) {
  constexpr double kLargest = 1e250;  // A product beyond this meets an exponential of 0.
  Quad product = quad_of(1);
  Quad exponent = quad_of(0);
  for (Index k = 0; k < others.dims(); ++k) {
    const Quad s = distances(point, others, k, first);
    const Quad factor = polynomial(p, s);
    product = quad([&](Index b) { return xsimd::min(product[b] * factor[b], Batch(kLargest)); });
    exponent = quad([&](Index b) { return exponent[b] - s[b]; });
  }
  const Quad decay = exp_nonpositive(exponent);
  return quad([&](Index b) { return product[b] * decay[b]; });
}

}  // namespace

void separable_matrix(Execution& execution, ConstVector p, ConstMatrix x, ConstMatrix y,
                      Matrix<double> out) {
  const PointColumns others(y);
  execution.run_ranges(x.rows, 32, work(x.rows, y.rows, x.cols), [&](Index first, Index count) {
    AlignedVector<double> row(round_up(y.rows, kQuad));
    for (Index i = first; i < first + count; ++i) {
      for (Index j = 0; j < y.rows; j += kQuad) {
        store(&row[j], evaluate({p.begin(), p.end()}, x.row(i), others, j));
      }
      std::copy_n(row.data(), y.rows, out.row(i));
    }
  });
}

void separable_contractions(Execution& execution, ConstVector p, ConstVector q, ConstMatrix points,
                            ConstMatrix weights, Vector<double> out) {
  const PointColumns columns(points);
  const Coefficients denominator(p.begin(), p.end());
  const Coefficients numerator(q.begin(), q.end());
  OwnedMatrix row_sums(points.rows, points.cols);
  const double nanoseconds = work(points.rows, points.rows, points.cols);
  execution.run_ranges(points.rows, 32, nanoseconds, [&](Index first, Index count) {
    AlignedVector<double> row(round_up(first + count, kQuad));  // Zero from column i on.
    for (Index i = first; i < first + count; ++i) {
      std::copy_n(weights.row(i), i, row.data());
      for (Index j = 0; j < i; j += kQuad) {
        const Quad values = evaluate(denominator, points.row(i), columns, j);
        for (Index k = 0; k < points.cols; ++k) {
          const Quad s = distances(points.row(i), columns, k, j);
          const Quad above = polynomial(numerator, s);
          const Quad below = polynomial(denominator, s);
          row_sums.view()(i, k) += total(quad([&](Index b) {
            return load(&row[j + b * kLanes]) * values[b] * above[b] / below[b];
          }));
        }
      }
    }
  });
  for (Index k = 0; k < points.cols; ++k) {
    out[k] = 0;
    for (Index i = 0; i < points.rows; ++i) out[k] += 2 * row_sums.view()(i, k);
  }
}

}  // namespace simvalid
