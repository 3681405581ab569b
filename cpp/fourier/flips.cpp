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

// The signs that each pattern of kLanes bits stands for.
alignas(64) constexpr auto kSigns = [] {
  std::array<std::array<double, kLanes>, 1 << kLanes> signs{};
  for (int bits = 0; bits < std::ssize(signs); ++bits) {
    for (int lane = 0; lane < kLanes; ++lane)
      signs[bits][lane] = ((bits >> lane) & 1) != 0 ? -1 : 1;
  }
  return signs;
}();

struct Term {
  double residual;
  std::uint32_t cell;  // Within its slab.
  std::uint32_t row;
};

// The residuals, grouped by stretches of cells whose sums fit in L1, and those by slabs. Within a
// cell they keep their order, so no sum changes; and the cells of a stretch stay mixed, so no
// addition waits on the last.
class Terms {
 public:
  Terms(const FlippedResiduals& flipped, Index n_cells, Index cells_per_slab)
      : cells_per_slab_(cells_per_slab),
        stretches_per_slab_(ceil_div(cells_per_slab, kStretch)),
        starts_(ceil_div(n_cells, cells_per_slab) * stretches_per_slab_ + 1),
        terms_(flipped.cells.size + kAhead) {
    const auto stretch_of = [&](Index cell) {
      return cell / cells_per_slab * stretches_per_slab_ + cell % cells_per_slab / kStretch;
    };
    for (const Index cell : flipped.cells) ++starts_[stretch_of(cell)];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (Index i = flipped.cells.size - 1; i >= 0; --i) {
      const Index cell = flipped.cells[i];
      terms_[--starts_[stretch_of(cell)]] = {flipped.residuals[i],
                                             static_cast<std::uint32_t>(cell % cells_per_slab),
                                             static_cast<std::uint32_t>(i)};
    }
  }

  // sums(c, b) ← the sum over cell first + c under the flip of bit b of `bytes`. `sums` is one
  // slab, and contiguous.
  void scatter(const std::uint8_t* bytes, Index first, Matrix<double> sums) const {
    std::fill_n(sums.data, sums.rows * kFlips, 0.0);
    const Index stretch = first / cells_per_slab_ * stretches_per_slab_;
    const Term* end = &terms_[starts_[stretch + stretches_per_slab_]];
    for (const Term* term = &terms_[starts_[stretch]]; term != end; ++term) {
      prefetch(&bytes[term[kAhead].row]);
      const Batch residual(term->residual);
      const unsigned bits = bytes[term->row];
      double* sum = sums.data + term->cell * kFlips;
      for (Index b = 0; b < kFlips; b += kLanes) {
        const Batch signs = load(kSigns[(bits >> b) % kSigns.size()].data());
        store(sum + b, xsimd::fma(residual, signs, load(sum + b)));
      }
    }
  }

 private:
  static constexpr Index kStretch = 256;
  static constexpr Index kAhead = 32;  // Terms, which take as long as a byte does to come from L3.

  Index cells_per_slab_;
  Index stretches_per_slab_;
  std::vector<Index> starts_;
  std::vector<Term> terms_;
};

}  // namespace

void flipped_sums(Execution& execution, const FlippedResiduals& flipped, Matrix<double> out) {
  const Terms terms(flipped, out.rows, out.rows);
  std::vector<AlignedVector<double>> buffers(execution.workers());
  const double nanoseconds = work(flipped.signs.rows, flipped.residuals.size + 4 * out.rows);
  execution.run(flipped.signs.rows, nanoseconds, [&](Index group, int worker) {
    buffers[worker].resize(out.rows * kFlips);
    const Matrix<double> sums{buffers[worker].data(), out.rows, kFlips};
    terms.scatter(flipped.signs.row(group), 0, sums);
    for (Index c = 0; c < out.rows; ++c) std::copy_n(sums.row(c), kFlips, &out(c, group * kFlips));
  });
}

void flipped_fourier_maxima(Execution& execution, const FlippedResiduals& flipped, FourierGrid grid,
                            ConstVector weights, Vector<double> out) {
  std::vector<GridTransform> transforms(execution.workers(), GridTransform(grid));
  const Terms terms(flipped, grid.n_cells(), transforms[0].cells_per_slab());
  const double nanoseconds = work(flipped.signs.rows, flipped.residuals.size + 40 * grid.n_cells());
  execution.run(flipped.signs.rows, nanoseconds, [&](Index group, int worker) {
    const auto fill = [&](Index first, Matrix<double> slab) {
      terms.scatter(flipped.signs.row(group), first, slab);
    };
    const ConstMatrix sums = transforms[worker].transform(kFlips, fill);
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
