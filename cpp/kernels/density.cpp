#include "kernels/density.hpp"

#include <algorithm>
#include <vector>

#include "support/simd.hpp"

namespace simvalid {
namespace {

Batch parabola(Batch u) { return xsimd::max(xsimd::fnma(u, u, Batch(1)), Batch(0)); }

// terms[j] *= the parabolas about t and about its image in the nearer face. As h ≤ 1/2, the image
// in the farther face reaches no source.
void multiply_by_axis(double t, double bandwidth, const double* sources, Vector<double> terms) {
  const double image = t < 0.5 ? -t : 2 - t;
  const double scale = 1 / bandwidth;
  for (Index j = 0; j < terms.size; j += kLanes) {
    const Batch x = load(sources + j);
    const Batch factor = parabola((x - t) * scale) + parabola((x - image) * scale);
    store(&terms[j], load(&terms[j]) * factor);
  }
}

}  // namespace

void reflected_density(Execution& execution, ConstMatrix targets, ConstMatrix sources,
                       ConstVector weights, ConstVector bandwidths, Vector<double> out) {
  const PointColumns columns(sources);
  double height = 1;
  for (const double bandwidth : bandwidths) height *= 0.75 / bandwidth;

  const double nanoseconds = work(targets.rows, sources.rows, sources.cols, 0.4);
  execution.run_ranges(targets.rows, 32, nanoseconds, [&](Index first, Index count) {
    AlignedVector<double> terms(round_up(sources.rows, kLanes));
    for (Index i = first; i < first + count; ++i) {
      std::ranges::fill(terms, height);
      for (Index k = 0; k < sources.cols; ++k) {
        multiply_by_axis(targets(i, k), bandwidths[k], columns.axis(k), as_vector(terms));
      }
      out[i] = dot(terms.data(), weights.data, weights.size);
    }
  });
}

}  // namespace simvalid
