#include "fourier/flips.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "support/simd.hpp"

namespace simvalid {
namespace {

constexpr Index kFlips = 8;
static_assert(kFlips == GridTransform::kWidth && kFlips % kLanes == 0);

// The eight signs that each byte stands for.
alignas(64) constexpr auto kSigns = [] {
  std::array<std::array<double, kFlips>, 256> signs{};
  for (int byte = 0; byte < 256; ++byte) {
    for (int bit = 0; bit < kFlips; ++bit) signs[byte][bit] = ((byte >> bit) & 1) != 0 ? -1 : 1;
  }
  return signs;
}();

// sums(c, b) ← the sum over cell c under flip 8 · group + b. `sums` is contiguous.
void scatter(const FlippedResiduals& flipped, Index group, Matrix<double> sums) {
  std::fill_n(sums.data, sums.rows * kFlips, 0.0);
  const std::uint8_t* bytes = flipped.signs.row(group);
  const auto [residuals, cells, signs] = flipped;
  for (Index i = 0; i < residuals.size; ++i) {
    const Batch residual(residuals[i]);
    const double* sign = kSigns[bytes[i]].data();
    double* sum = sums.data + cells[i] * kFlips;
    for (Index b = 0; b < kFlips; b += kLanes) {
      store(sum + b, xsimd::fma(residual, load(sign + b), load(sum + b)));
    }
  }
}

}  // namespace

void flipped_sums(Execution& execution, const FlippedResiduals& flipped, Matrix<double> out) {
  std::vector<AlignedVector<double>> buffers(execution.workers());
  const double nanoseconds = work(flipped.signs.rows, flipped.residuals.size + 4 * out.rows);
  execution.run(flipped.signs.rows, nanoseconds, [&](Index group, int worker) {
    buffers[worker].resize(out.rows * kFlips);
    const Matrix<double> sums{buffers[worker].data(), out.rows, kFlips};
    scatter(flipped, group, sums);
    for (Index c = 0; c < out.rows; ++c) std::copy_n(sums.row(c), kFlips, &out(c, group * kFlips));
  });
}

void flipped_fourier_maxima(Execution& execution, const FlippedResiduals& flipped, FourierGrid grid,
                            ConstVector weights, Vector<double> out) {
  std::vector<GridTransform> transforms(execution.workers(), GridTransform(grid));
  const double nanoseconds = work(flipped.signs.rows, flipped.residuals.size + 40 * grid.n_cells());
  execution.run(flipped.signs.rows, nanoseconds, [&](Index group, int worker) {
    scatter(flipped, group, transforms[worker].input(kFlips));
    const ConstMatrix sums = transforms[worker].transform(kFlips);
    for (Index b = 0; b < kFlips; b += kLanes) {
      Batch largest(0);
      for (Index j = 0; j < sums.rows; ++j) {
        largest = xsimd::max(largest, weights[j] * xsimd::abs(load(&sums(j, b))));
      }
      store(&out[group * kFlips + b], largest);
    }
  });
}

}  // namespace simvalid
