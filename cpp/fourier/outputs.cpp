// The lanes of a batch hold different outputs, which share every sign. Four points have only 16
// signed sums, so these are tabulated, and one lookup then does the work of four multiplications.
#include "fourier/outputs.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <optional>
#include <vector>

#include "support/simd.hpp"

namespace simvalid {
namespace {

using Word = std::uint32_t;  // The signs of a block of points under one flip.
constexpr Index kBlock = 32;
constexpr Index kTablePoints = 4;
constexpr Index kTables = kBlock / kTablePoints;
constexpr Index kPatterns = Index{1} << kTablePoints;
constexpr Index kTile = 256;  // Flips that share the tables. Their sums stay in cache.

// One row for each block of points, and one column for each flip.
std::vector<Word> words_of(Matrix<const std::uint8_t> signs) {
  const Index n_flips = 8 * signs.rows;
  std::vector<Word> words(ceil_div(signs.cols, kBlock) * n_flips);
  for (Index flip = 0; flip < n_flips; ++flip) {
    for (Index i = 0; i < signs.cols; ++i) {
      const Word bit = (signs(flip / 8, i) >> (flip % 8)) & 1U;
      words[i / kBlock * n_flips + flip] |= bit << (i % kBlock);
    }
  }
  return words;
}

XSIMD_INLINE Quad operator+(const Quad& a, const Quad& b) {
  return quad([&](Index k) { return a[k] + b[k]; });
}

// Rows `first` and `first` + 1 of `matrix` times the vector of each of four flips.
XSIMD_INLINE std::array<Quad, 2> two_rows_times(ConstMatrix matrix, Index first,
                                                const Quad* vectors) {
  const double* upper = matrix.row(first);
  const double* lower = matrix.row(std::min(first + 1, matrix.rows - 1));
  std::array<Quad, 2> sums{quad_of(0), quad_of(0)};
  for (Index p = 0; p < matrix.cols; ++p) {
    sums[0] = quad([&](Index b) { return xsimd::fma(Batch(upper[p]), vectors[p][b], sums[0][b]); });
    sums[1] = quad([&](Index b) { return xsimd::fma(Batch(lower[p]), vectors[p][b], sums[1][b]); });
  }
  return sums;
}

// One thread's work on kLanes outputs under at most kTile flips.
class Tile {
 public:
  Tile(const FlipStatistic& statistic, Index n_points)
      : statistic_(statistic),
        residuals_(n_points),
        tables_(kTables * kPatterns),
        sums_(kTile),
        projections_(kTile / 4 * statistic.features.rows),
        maxima_(kTile / 4) {}

  void run(ConstMatrix residuals, Matrix<const Word> words, Matrix<double> out) {
    std::array<double, kLanes> lanes{};
    Batch squares(0);
    for (Index i = 0; i < residuals.rows; ++i) {
      std::copy_n(residuals.row(i), residuals.cols, lanes.data());
      residuals_[i] = load(lanes.data());
      squares = xsimd::fma(residuals_[i], residuals_[i], squares);
    }
    scan(words);
    project(words);
    for (Index first = 0; first < words.cols; first += 4) {
      Quad* projections = &projections_[first / 4 * statistic_.features.rows];
      const Quad largest = with_contrasts(maxima_[first / 4], projections);
      const Quad variances = noise_variances(projections, squares);
      for (Index b = 0; b < 4; ++b) {
        const Batch ratio = largest[b] / xsimd::sqrt(variances[b]);
        store(lanes.data(), xsimd::select(squares > 0, ratio, Batch(0)));
        std::copy_n(lanes.data(), out.cols, out.row(first + b));
      }
    }
  }

 private:
  void scan(Matrix<const Word> words) {
    std::ranges::fill(maxima_, quad_of(0));
    for (Index row = 0; row < statistic_.scan.rows; row += 4) {
      sum_four_rows(statistic_.scan, row, words);
      for (Index flip = 0; flip < words.cols; ++flip) {
        Batch& largest = maxima_[flip / 4][flip % 4];
        for (const Batch& sum : sums_[flip]) largest = xsimd::max(largest, xsimd::abs(sum));
      }
    }
  }

  void project(Matrix<const Word> words) {
    const Index rank = statistic_.features.rows;
    for (Index row = 0; row < rank; row += 4) {
      sum_four_rows(statistic_.features, row, words);
      for (Index flip = 0; flip < words.cols; ++flip) {
        for (Index b = 0; b < std::min<Index>(4, rank - row); ++b) {
          projections_[flip / 4 * rank + row + b][flip % 4] = sums_[flip][b];
        }
      }
    }
  }

  // sums_[f][b] ← row `first` + b of `functions` times the residuals under flip f. Past its end,
  // the last row repeats.
  void sum_four_rows(ConstMatrix functions, Index first, Matrix<const Word> words) {
    Quad* sums = sums_.data();
    const Quad* tables = tables_.data();
    std::fill_n(sums, words.cols, quad_of(0));
    for (Index block = 0; block < words.rows; ++block) {
      for (Index t = 0; t < kTables; ++t) {
        tabulate(functions, first, block * kBlock + t * kTablePoints, &tables_[t * kPatterns]);
      }
      for (Index flip = 0; flip < words.cols; ++flip) {
        const Word word = words(block, flip);
        Quad sum = sums[flip];
        for (Index t = 0; t < kTables; ++t) {
          sum = sum + tables[t * kPatterns + ((word >> (t * kTablePoints)) & (kPatterns - 1))];
        }
        sums[flip] = sum;
      }
    }
  }

  // table[pattern] ← the sum over four points, of which those with a bit in `pattern` change sign.
  void tabulate(ConstMatrix functions, Index first_row, Index first_point, Quad* table) const {
    for (Index b = 0; b < 4; ++b) {
      const double* function = functions.row(std::min(first_row + b, functions.rows - 1));
      const Quad terms = quad([&](Index k) {
        const Index i = first_point + k;
        return i < functions.cols ? function[i] * residuals_[i] : Batch(0);
      });
      const auto signed_sums = [](Batch p, Batch q) { return Quad{p + q, q - p, p - q, -p - q}; };
      const Quad low = signed_sums(terms[0], terms[1]);
      const Quad high = signed_sums(terms[2], terms[3]);
      for (Index k = 0; k < kPatterns; ++k) table[k][b] = low[k % 4] + high[k / 4];
    }
  }

  Quad with_contrasts(Quad largest, const Quad* projections) const {
    for (Index row = 0; row < statistic_.contrasts.rows; row += 2) {
      for (const Quad& sums : two_rows_times(statistic_.contrasts, row, projections)) {
        largest = quad([&](Index b) { return xsimd::max(largest[b], xsimd::abs(sums[b])); });
      }
    }
    return largest;
  }

  // Overwrites the projections with their squares.
  Quad noise_variances(Quad* projections, Batch squares) const {
    const ConstMatrix explained = statistic_.explained;
    for (Quad& u : Vector<Quad>{projections, explained.cols}) {
      u = quad([&](Index b) { return u[b] * u[b]; });
    }
    Quad best = quad_of(std::numeric_limits<double>::infinity());
    Quad variances = quad_of(0);
    for (Index first = 0; first < explained.rows; first += 2) {
      const std::array<Quad, 2> sums = two_rows_times(explained, first, projections);
      for (Index k = first; k < std::min(first + 2, explained.rows); ++k) {
        const double per_penalty = 1 / statistic_.penalties[k];
        const double per_freedom = 1 / statistic_.freedoms[k];
        for (Index b = 0; b < 4; ++b) {
          const Batch rss =
              xsimd::max(squares - sums[k - first][b], statistic_.least_rss * squares);
          const Batch score = rss * per_penalty;
          variances[b] = xsimd::select(score < best[b], rss * per_freedom, variances[b]);
          best[b] = xsimd::min(score, best[b]);
        }
      }
    }
    return variances;
  }

  FlipStatistic statistic_;
  AlignedVector<Batch> residuals_;
  AlignedVector<Quad> tables_;       // Each entry is of four functions.
  AlignedVector<Quad> sums_;         // For each flip, four functions.
  AlignedVector<Quad> projections_;  // For each four flips, and then for each feature.
  AlignedVector<Quad> maxima_;       // For each four flips.
};

}  // namespace

void flipped_statistics(Execution& execution, const FlipStatistic& statistic, ConstMatrix residuals,
                        Matrix<const std::uint8_t> signs, Matrix<double> out) {
  const std::vector<Word> storage = words_of(signs);
  const Matrix<const Word> words{storage.data(), ceil_div(residuals.rows, kBlock), out.rows};
  const Index n_tiles = ceil_div(out.rows, kTile);
  const double nanoseconds =
      work(out.rows, out.cols, residuals.rows, statistic.features.rows + statistic.scan.rows, 0.02);
  std::vector<std::optional<Tile>> tiles(execution.workers());
  execution.run(n_tiles * ceil_div(out.cols, kLanes), nanoseconds, [&](Index task, int worker) {
    const Index flip = task % n_tiles * kTile;
    const Index output = task / n_tiles * kLanes;
    const Index n_flips = std::min(kTile, out.rows - flip);
    const Index n_outputs = std::min(kLanes, out.cols - output);
    std::optional<Tile>& tile = tiles[worker];
    if (!tile) tile.emplace(statistic, residuals.rows);
    tile->run(residuals.col_range(output, n_outputs), words.col_range(flip, n_flips),
              out.block(flip, output, n_flips, n_outputs));
  });
}

}  // namespace simvalid
