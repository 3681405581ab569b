#include "noise/laws.hpp"

#include <algorithm>
#include <array>

#include "support/simd.hpp"

namespace simvalid {
namespace {

static_assert(kWhiteRatios % kLanes == 0);

// out ← out + Σ_j columns(j, column) axes(j, ·), over the modes j from `first` to `end`.
void rotate(ConstMatrix axes, ConstMatrix columns, Index column, Index first, Index end,
            double* out) {
  for (Index j = first; j < end; ++j) {
    const double amount = columns(j, column);
    const double* axis = axes.row(j);
    for (Index i = 0; i < axes.cols; ++i) out[i] += amount * axis[i];
  }
}

// The laws of one shape, with a ratio of white noise in each lane.
class Shape {
 public:
  Shape(NoiseFamily family, Index number, ConstMatrix columns, Innovations out)
      : family_(family),
        number_(number),
        size_(columns.rows),
        axes_(family.axes.row_range(number * size_, size_)),
        columns_(columns),
        out_(out),
        rough_(columns.cols, size_),
        weighted_(size_),
        errors_(columns.cols * family.n_judged) {
    // The judged modes may be far larger than the others, and would drown them.
    for (Index a = 0; a < columns.cols; ++a) {
      double* whole = out.rotated.row(number * columns.cols + a);
      rotate(axes_, columns, a, family.n_judged, size_, rough_.view().row(a));
      std::copy_n(rough_.view().row(a), size_, whole);
      rotate(axes_, columns, a, 0, family.n_judged, whole);
    }
  }

  // Takes the ratios from `first` on.
  void solve(Index first) {
    first_ = first;
    const Index n_judged = family_.n_judged;
    const Batch ratios = load(&family_.ratios[first]);
    for (Index a = 0; a < columns_.cols; ++a) {
      for (Index i = 0; i < size_; ++i) {
        weighted_[i] = rough_.view()(a, i) / (family_.eigenvalues(number_, i) + ratios);
      }
      Batch* errors = &errors_[a * n_judged];
      project(axes_.row_range(0, n_judged), [&](Index j, Batch sum) {
        for (Index t = 0; t < j; ++t) sum = xsimd::fnma(lower(j, t), errors[t], sum);
        errors[j] = sum / lower(j, j);
      });
      project(rough_.view().row_range(0, a + 1), [&](Index b, Batch sum) {
        for (Index j = 0; j < n_judged; ++j) {
          sum = xsimd::fnma(errors[j], errors_[b * n_judged + j], sum);
        }
        scatter(sum, out_.gram, columns_.cols, a, b);
        scatter(sum, out_.gram, columns_.cols, b, a);
      });
      for (Index j = 0; j < n_judged; ++j) {
        Batch sum = errors[j];
        for (Index t = j; t < n_judged; ++t) sum += lower(t, j) * columns_(t, a);
        scatter(sum, out_.errors, n_judged, j, a);
      }
    }
  }

 private:
  Batch lower(Index i, Index j) const {
    const Index entries = family_.n_judged * (family_.n_judged + 1) / 2;
    return load(&family_.lower(number_ * entries + i * (i + 1) / 2 + j, first_));
  }

  // Calls use(j, row j · weighted) for each row in turn.
  template <class Use>
  void project(ConstMatrix rows, Use use) const {
    for (Index j = 0; j < rows.rows; j += 4) {
      const auto row = [&](Index k) { return rows.row(std::min(j + k, rows.rows - 1)); };
      const std::array four{row(0), row(1), row(2), row(3)};
      Quad sums = quad_of(0);
      for (Index i = 0; i < size_; ++i) {
        sums = quad([&](Index k) { return xsimd::fma(Batch(four[k][i]), weighted_[i], sums[k]); });
      }
      for (Index k = 0; k < std::min<Index>(4, rows.rows - j); ++k) use(j + k, sums[k]);
    }
  }

  // Into entry (i, j) of each lane's law, which has `height` rows of `out`.
  void scatter(Batch values, Matrix<double> out, Index height, Index i, Index j) const {
    std::array<double, kLanes> lanes{};
    store(lanes.data(), values);
    for (Index lane = 0; lane < kLanes; ++lane) {
      out((number_ * kWhiteRatios + first_ + lane) * height + i, j) = lanes[lane];
    }
  }

  NoiseFamily family_;
  Index number_;
  Index size_;
  Index first_ = 0;
  ConstMatrix axes_;
  ConstMatrix columns_;
  Innovations out_;
  OwnedMatrix rough_;              // Aᵀ r, with a row for each column.
  AlignedVector<Batch> weighted_;  // One of those, over the variances.
  AlignedVector<Batch> errors_;    // e, column by column.
};

}  // namespace

void innovations(Execution& execution, NoiseFamily family, ConstMatrix columns, Innovations out) {
  const double nanoseconds = work(family.axes.rows, columns.rows, columns.cols);
  execution.run(family.eigenvalues.rows, nanoseconds, [&](Index number, int /*worker*/) {
    Shape shape(family, number, columns, out);
    for (Index first = 0; first < kWhiteRatios; first += kLanes) shape.solve(first);
  });
}

}  // namespace simvalid
