#include "fourier/flips.hpp"

#include <algorithm>
#include <array>
#include <numeric>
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

struct Term {
  double residual;
  std::uint32_t cell;
  std::uint32_t row;
};

// Groups the residuals by stretches of cells whose sums fit in L1. Within a cell they keep their
// order, so no sum changes; and the cells of a stretch stay mixed, so no addition waits on the
// last.
std::vector<Term> in_cache_order(const FlippedResiduals& flipped, Index n_cells) {
  constexpr Index kStretch = 256;
  std::vector<Index> next(n_cells / kStretch + 2);
  for (const Index cell : flipped.cells) ++next[cell / kStretch + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<Term> terms(flipped.cells.size);
  for (Index i = 0; i < flipped.cells.size; ++i) {
    const auto cell = static_cast<std::uint32_t>(flipped.cells[i]);
    terms[next[cell / kStretch]++] = {flipped.residuals[i], cell, static_cast<std::uint32_t>(i)};
  }
  return terms;
}

// sums(c, b) ← the sum over cell c under the flip of bit b of `bytes`. `sums` is contiguous.
void scatter(const std::vector<Term>& terms, const std::uint8_t* bytes, Matrix<double> sums) {
  std::fill_n(sums.data, sums.rows * kFlips, 0.0);
  for (const Term& term : terms) {
    const Batch residual(term.residual);
    const double* sign = kSigns[bytes[term.row]].data();
    double* sum = sums.data + term.cell * kFlips;
    for (Index b = 0; b < kFlips; b += kLanes) {
      store(sum + b, xsimd::fma(residual, load(sign + b), load(sum + b)));
    }
  }
}

}  // namespace

void flipped_sums(Execution& execution, const FlippedResiduals& flipped, Matrix<double> out) {
  const std::vector<Term> terms = in_cache_order(flipped, out.rows);
  std::vector<AlignedVector<double>> buffers(execution.workers());
  const double nanoseconds = work(flipped.signs.rows, flipped.residuals.size + 4 * out.rows);
  execution.run(flipped.signs.rows, nanoseconds, [&](Index group, int worker) {
    buffers[worker].resize(out.rows * kFlips);
    const Matrix<double> sums{buffers[worker].data(), out.rows, kFlips};
    scatter(terms, flipped.signs.row(group), sums);
    for (Index c = 0; c < out.rows; ++c) std::copy_n(sums.row(c), kFlips, &out(c, group * kFlips));
  });
}

void flipped_fourier_maxima(Execution& execution, const FlippedResiduals& flipped, FourierGrid grid,
                            ConstVector weights, Vector<double> out) {
  const std::vector<Term> terms = in_cache_order(flipped, grid.n_cells());
  std::vector<GridTransform> transforms(execution.workers(), GridTransform(grid));
  const double nanoseconds = work(flipped.signs.rows, flipped.residuals.size + 40 * grid.n_cells());
  execution.run(flipped.signs.rows, nanoseconds, [&](Index group, int worker) {
    scatter(terms, flipped.signs.row(group), transforms[worker].input(kFlips));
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
