#include "mmd/permutations.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "support/simd.hpp"

namespace simvalid {
namespace {

static_assert(kWordBits % kQuad == 0);

// One quad for each of the 32 points of a word.
using Tile = std::array<std::array<double, kQuad>, kWordBits>;

// Σ_b w_b tile[b] for any word of labels, by the method of the Four Russians: the sums for all 16
// values of each four bits are tabulated, which leaves 8 additions in place of 32 multiplications.
class SubsetSums {
 public:
  SubsetSums(const Tile& tile, double centre) {
    for (Index group = 0; group < kGroups; ++group) {
      auto& sums = tables_[group];
      sums[0] = quad_of(0);
      for (Index bit = 0, filled = 1; bit < 4; ++bit, filled *= 2) {
        const Quad values = load_quad(tile[4 * group + bit].data());
        for (Index k = 0; k < filled; ++k) {
          sums[filled + k] = quad([&](Index b) { return sums[k][b] + (1 - centre) * values[b]; });
          sums[k] = quad([&](Index b) { return sums[k][b] - centre * values[b]; });
        }
      }
    }
  }

  XSIMD_INLINE void add_to(Quad& total, LabelWord word) const {
    std::array<const Batch*, kGroups> parts;
    for (Index group = 0; group < kGroups; ++group) {
      parts[group] = tables_[group][(word >> (4 * group)) & 15].data();
    }
    for (Index b = 0; b < 4; ++b) {
      const auto pair = [&](Index group) { return parts[group][b] + parts[group + 1][b]; };
      total[b] += (pair(0) + pair(2)) + (pair(4) + pair(6));
    }
  }

 private:
  static constexpr Index kGroups = kWordBits / 4;
  std::array<std::array<Quad, 16>, kGroups> tables_;
};

// products[p] += Σ_b w_b tile[b], with the weights of words[p].
void accumulate(const Tile& tile, double centre, const LabelWord* words,
                std::vector<Quad>& products) {
  const SubsetSums sums(tile, centre);
  for (Quad& product : products) sums.add_to(product, *words++);
}

// Adds the pairs (i, j), for the kQuad points i from `first` on and every j < i, to `totals`, whose
// last entry is for the unweighted sum.
void add_strip(const Kernel& kernel, ConstMatrix points, const PointColumns& columns, Index first,
               Matrix<const LabelWord> labels, double centre, Vector<double> totals) {
  const Index count = std::min(kQuad, points.rows - first);
  std::vector<Quad> products(labels.cols, quad_of(0));
  Quad plain = quad_of(0);
  for (Index word = 0; word * kWordBits < first + count; ++word) {
    Tile tile{};
    for (Index b = 0, j = word * kWordBits; b < kWordBits && j < first + count; ++b, ++j) {
      kernel.evaluate(points.row(j), columns, first, {tile[b].data(), count});
      if (j >= first) std::fill_n(tile[b].data(), j - first + 1, 0.0);
      plain = quad([&](Index k) { return plain[k] + load(&tile[b][k * kLanes]); });
    }
    accumulate(tile, centre, labels.row(word), products);
  }
  for (Index p = 0; p < labels.cols; ++p) {
    std::array<double, kQuad> lanes;
    store(lanes.data(), products[p]);
    const LabelWord own = labels(first / kWordBits, p) >> (first % kWordBits);
    for (Index i = 0; i < count; ++i) totals[p] += (((own >> i) & 1) - centre) * lanes[i];
  }
  totals[labels.cols] += total(plain);
}

}  // namespace

double split_quadratic_forms(Execution& execution, const Kernel& kernel, ConstMatrix points,
                             Matrix<const LabelWord> labels, double centre, Vector<double> out) {
  // Strips go in waves, and each wave's totals are added in order, whatever the number of threads.
  constexpr Index kWave = 256;
  const PointColumns columns(points);
  const Index n_strips = ceil_div(points.rows, kQuad);
  std::vector<double> sums(labels.cols + 1);
  for (Index wave = 0; wave < n_strips; wave += kWave) {
    OwnedMatrix totals(std::min(kWave, n_strips - wave), labels.cols + 1);
    const Matrix<double> rows = totals.view();
    const double nanoseconds = work(rows.rows, kQuad, points.rows, 1 + work(labels.cols, 0.01));
    execution.run(rows.rows, nanoseconds, [&](Index strip, int /*worker*/) {
      add_strip(kernel, points, columns, (wave + strip) * kQuad, labels, centre,
                {rows.row(strip), rows.cols});
    });
    for (Index strip = 0; strip < rows.rows; ++strip) {
      for (Index p = 0; p < rows.cols; ++p) sums[p] += 2 * rows(strip, p);
    }
  }
  std::copy_n(sums.begin(), out.size, out.begin());
  return sums.back();
}

void split_products(Execution& execution, ConstMatrix rows, Matrix<const LabelWord> labels,
                    double centre, Matrix<double> out) {
  const double nanoseconds = work(rows.rows, rows.cols, labels.cols, 0.02);
  execution.run_ranges(rows.rows, kQuad, nanoseconds, [&](Index first, Index count) {
    std::vector<Quad> products(labels.cols, quad_of(0));
    for (Index word = 0; word < labels.rows; ++word) {
      Tile tile{};
      for (Index r = 0; r < count; ++r) {
        for (Index b = 0, j = word * kWordBits; b < kWordBits && j < rows.cols; ++b, ++j) {
          tile[b][r] = rows(first + r, j);
        }
      }
      accumulate(tile, centre, labels.row(word), products);
    }
    for (Index p = 0; p < labels.cols; ++p) {
      std::array<double, kQuad> lanes;
      store(lanes.data(), products[p]);
      for (Index r = 0; r < count; ++r) out(first + r, p) = lanes[r];
    }
  });
}

}  // namespace simvalid
