#include "regression/gradients.hpp"

#include "support/simd.hpp"

namespace simvalid {

void axis_contractions(Execution& execution, const Kernel& kernel, ConstMatrix points,
                       ConstMatrix weights, Vector<double> out) {
  const PointColumns columns(points);
  const Index skipped = points.rows - weights.rows;
  OwnedMatrix row_sums(points.rows, points.cols);
  const double nanoseconds = work(weights.rows, points.rows, 1 + work(points.cols, 0.2));
  execution.run_ranges(weights.rows, 32, nanoseconds, [&](Index start, Index count) {
    const Index first = skipped + start;
    AlignedVector<double> terms(round_up(first + count, kQuad));
    for (Index i = first; i < first + count; ++i) {
      kernel.evaluate(points.row(i), columns, 0, {terms.data(), i});
      for (Index j = 0; j < i; ++j) terms[j] *= weights(i - skipped, j);
      for (Index k = 0; k < points.cols; ++k) {
        Quad sums = quad_of(0);
        for (Index j = 0; j < i; j += kQuad) {
          sums = quad([&](Index b) {
            const Batch step = load(columns.axis(k) + j + b * kLanes) - points(i, k);
            return xsimd::fma(step * step, load(&terms[j + b * kLanes]), sums[b]);
          });
        }
        row_sums.view()(i, k) = total(sums);
      }
    }
  });
  std::ranges::fill(out, 0.0);
  for (Index i = 0; i < points.rows; ++i) {
    for (Index k = 0; k < points.cols; ++k) out[k] += 2 * row_sums.view()(i, k);
  }
}

}  // namespace simvalid
