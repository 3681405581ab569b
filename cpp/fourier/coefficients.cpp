#include "fourier/coefficients.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "support/fft.hpp"

namespace simvalid {
namespace {

using std::numbers::pi;
using std::numbers::sqrt2;

Index power(Index base, Index exponent) {
  return exponent == 0 ? 1 : base * power(base, exponent - 1);
}

// table(index, i) ← h_index(points(i, axis)), by the angle-sum recurrence, whose error grows only
// linearly with the frequency. `table` has an odd number of rows.
void tabulate_axis(ConstMatrix points, Index axis, Matrix<double> table) {
  std::fill_n(table.row(0), points.rows, 1.0);
  if (table.rows == 1) return;
  for (Index i = 0; i < points.rows; ++i) {
    table(1, i) = sqrt2 * std::cos(2 * pi * points(i, axis));
    table(2, i) = sqrt2 * std::sin(2 * pi * points(i, axis));
  }
  for (Index k = 3; k < table.rows; k += 2) {
    for (Index i = 0; i < points.rows; ++i) {
      table(k, i) = (table(k - 2, i) * table(1, i) - table(k - 1, i) * table(2, i)) * (sqrt2 / 2);
      table(k + 1, i) =
          (table(k - 1, i) * table(1, i) + table(k - 2, i) * table(2, i)) * (sqrt2 / 2);
    }
  }
}

}  // namespace

Index FourierGrid::n_cells() const { return power(side, dims); }
Index FourierGrid::n_functions() const { return power(2 * max_frequency + 1, dims); }

GridTransform::GridTransform(FourierGrid grid) : grid_(grid), phases_(2 * grid.max_frequency + 1) {
  for (Index k = 1; k <= grid.max_frequency; ++k) {
    const double angle = pi * static_cast<double>(k) / static_cast<double>(grid.side);
    phases_[2 * k - 1] = sqrt2 * std::cos(angle);
    phases_[2 * k] = sqrt2 * std::sin(angle);
  }
}

Index GridTransform::cells_per_slab() const {
  constexpr Index kCells = 2048;  // 128 kB, which leaves room in L2 for what fills them.
  return std::min(ceil_div(kCells, grid_.side) * grid_.side, grid_.n_cells());
}

// The last axis goes first. Each axis drops its unwanted frequencies, which spares the later ones.
ConstMatrix GridTransform::transform(Index width, const Fill& fill) {
  const Index n_cells = grid_.n_cells();
  const Index kept = std::ssize(phases_);
  Index outer = n_cells / grid_.side;
  Index inner = kept * width;
  slab_.resize(ceil_div(cells_per_slab() * width, kWidth));
  sums_.resize(ceil_div(outer * inner, kWidth));
  auto* slab = reinterpret_cast<double*>(slab_.data());
  auto* sums = reinterpret_cast<double*>(sums_.data());
  for (Index first = 0; first < n_cells; first += cells_per_slab()) {
    const Index count = std::min(cells_per_slab(), n_cells - first);
    fill(first, {slab, count, width});
    transform_axis(slab, count / grid_.side, width, sums + first / grid_.side * inner);
  }
  for (Index axis = 1; axis < grid_.dims; ++axis) {
    outer /= grid_.side;
    transform_axis(sums, outer, inner, sums);
    inner *= kept;
  }
  return {sums, grid_.n_functions(), width};
}

// From values[outer][side][inner] to out[outer][kept][inner], with the origin moved by half a cell:
// X_k → X_k exp(-πik / side). Writes never pass reads, so `out` may be `values`.
void GridTransform::transform_axis(double* values, Index outer, Index inner, double* out) const {
  real_fft(values, outer, grid_.side, inner);
  const Index kept = std::ssize(phases_);
  for (Index line = 0; line < outer; ++line) {
    const ConstMatrix from{&values[line * grid_.side * inner], kept, inner};
    const Matrix<double> to{&out[line * kept * inner], kept, inner};
    for (Index i = 0; i < inner; ++i) to(0, i) = from(0, i);
    for (Index k = 1; k < kept; k += 2) {
      const double cosine = phases_[k];
      const double sine = phases_[k + 1];
      for (Index i = 0; i < inner; ++i) {
        const double real = from(k, i);
        const double imaginary = from(k + 1, i);
        to(k, i) = real * cosine + imaginary * sine;
        to(k + 1, i) = real * sine - imaginary * cosine;
      }
    }
  }
}

void fourier_sums(Execution& execution, FourierGrid grid, ConstMatrix values, Matrix<double> out) {
  std::vector<GridTransform> transforms(execution.workers(), GridTransform(grid));
  const Index n_tasks = ceil_div(values.cols, GridTransform::kWidth);
  execution.run(n_tasks, work(values.rows, values.cols, 5), [&](Index task, int worker) {
    const Index first = task * GridTransform::kWidth;
    const Index width = std::min(GridTransform::kWidth, values.cols - first);
    const auto fill = [&](Index cell, Matrix<double> slab) {
      for (Index c = 0; c < slab.rows; ++c)
        std::copy_n(&values(cell + c, first), width, slab.row(c));
    };
    const ConstMatrix sums = transforms[worker].transform(width, fill);
    for (Index j = 0; j < sums.rows; ++j) std::copy_n(sums.row(j), width, &out(j, first));
  });
}

void fourier_basis(Execution& execution, Matrix<const Index> indices, ConstMatrix points,
                   Matrix<double> out) {
  constexpr Index kPoints = 128;
  Index highest = 0;
  for (Index j = 0; j < indices.rows; ++j) {
    for (Index k = 0; k < indices.cols; ++k) highest = std::max(highest, indices(j, k));
  }
  const double nanoseconds = work(points.rows, points.cols, 40 + highest + indices.rows / 2);
  execution.run_ranges(points.rows, kPoints, nanoseconds, [&](Index first, Index count) {
    OwnedMatrix table(round_up(highest, 2) + 1, count);
    for (Index k = 0; k < points.cols; ++k) {
      tabulate_axis(points.row_range(first, count), k, table.view());
      for (Index j = 0; j < indices.rows; ++j) {
        const double* factor = table.view().row(indices(j, k));
        double* product = &out(j, first);
        if (k == 0) {
          std::copy_n(factor, count, product);
        } else if (indices(j, k) != 0) {
          for (Index i = 0; i < count; ++i) product[i] *= factor[i];
        }
      }
    }
  });
}

}  // namespace simvalid
