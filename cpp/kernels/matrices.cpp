#include "kernels/matrices.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <numeric>
#include <vector>

#include "support/simd.hpp"

namespace simvalid {
namespace {

// Rows for about `pairs` pairs, where there are enough of those to go round.
Index rows_per_task(const Execution& execution, ConstMatrix x, ConstMatrix y, Index pairs) {
  const Index fair_share = x.rows / (Index{4} * execution.workers());
  return std::max<Index>(std::min(pairs / (y.rows + 1), fair_share), 1);
}

double cost(ConstMatrix x, ConstMatrix y) { return work(x.rows, y.rows, 2 + 0.1 * work(x.cols)); }

// to ← fromᵀ, where both sides are multiples of kLanes.
void transpose(ConstMatrix from, Matrix<double> to) {
  constexpr Index kRowsAhead = 8;
  for (Index j = 0; j < from.rows; j += kLanes) {
    const Index ahead = std::min(j + kRowsAhead, from.rows - kLanes);
    for (Index i = 0; i < from.cols; i += kLanes) {
      std::array<Batch, kLanes> tile;
      for (Index k = 0; k < kLanes; ++k) {
        tile[k] = load(&from(j + k, i));
        prefetch(&from(ahead + k, i));
      }
      xsimd::transpose(tile.data(), tile.data() + kLanes);
      for (Index k = 0; k < kLanes; ++k) store(&to(i + k, j), tile[k]);
    }
  }
}

}  // namespace

// A task's rows fill about one huge page, which is still in cache from being cleared. So a
// symmetric matrix is mirrored into it from the rows that are finished, and not out of it.
void kernel_matrix(Execution& execution, const Kernel& kernel, ConstMatrix x, ConstMatrix y,
                   Matrix<double> out) {
  const PointColumns others(y);
  const bool symmetric = x.data == y.data && x.rows == y.rows;
  const Index size =
      round_up(rows_per_task(execution, x, y, Index{1} << 18), symmetric ? kQuad : 1);
  std::vector<std::atomic<bool>> finished(ceil_div(x.rows, size));
  execution.run_ranges(x.rows, size, cost(x, y), [&](Index first, Index count) {
    Index mirrored = 0;
    while (symmetric && count == size && finished[mirrored / size]) mirrored += size;
    if (mirrored > 0) transpose(out.block(0, first, mirrored, count), out.row_range(first, count));
    for (Index j = mirrored; j < y.rows; j += Kernel::kChunk) {
      const Index width = std::min(Kernel::kChunk, y.rows - j);
      for (Index i = first; i < first + count; ++i) {
        kernel.evaluate(x.row(i), others, j, {&out(i, j), width});
      }
    }
    finished[first / size] = true;
  });
}

void kernel_sum(Execution& execution, const Kernel& kernel, ConstMatrix x, ConstMatrix y,
                ConstVector weights, Vector<double> out) {
  const PointColumns others(y);
  std::ranges::fill(out, 0.0);
  const Index size = round_up(rows_per_task(execution, x, y, Index{1} << 22), 4);
  execution.run_ranges(x.rows, size, cost(x, y), [&](Index first, Index count) {
    kernel.add_sums(x.row_range(first, count), others, 0, weights, &out[first]);
  });
}

double pair_sum(Execution& execution, const Kernel& kernel, ConstMatrix points) {
  const PointColumns columns(points);
  const std::vector<double> ones(points.rows, 1.0);
  std::vector<double> sums(points.rows);
  execution.run_ranges(points.rows, 64, cost(points, points) / 2, [&](Index first, Index count) {
    kernel.add_sums(points.row_range(first, count), columns, 0, {ones.data(), first}, &sums[first]);
    for (Index i = first; i < first + count; ++i) {
      kernel.add_sums(points.row_range(i, 1), columns, first, {ones.data(), i - first}, &sums[i]);
    }
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

}  // namespace simvalid
