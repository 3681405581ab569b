#include "mmd/median.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <mutex>
#include <optional>
#include <random>
#include <vector>

#include "kernels/kernel.hpp"
#include "support/simd.hpp"

namespace simvalid {
namespace {

constexpr Index kRowsPerTask = 64;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Squared distances of random pairs, in the very arithmetic of squared_distances, so that ties tie.
std::vector<double> sample_squares(Execution& execution, ConstMatrix points, Index size,
                                   bool apart_only) {
  std::mt19937_64 random;  // NOLINT(bugprone-random-generator-seed): the median must be repeatable.
  const auto n = static_cast<std::uint64_t>(points.rows);
  std::vector<double> squares;
  squares.reserve(size);
  for (Index draw = 0; draw < size; ++draw) {
    const std::uint64_t i = random() % n;
    const std::uint64_t j = (i + 1 + random() % (n - 1)) % n;
    Batch sum(0);
    for (Index k = 0; k < points.cols; ++k) {
      const Batch step(points(static_cast<Index>(i), k) - points(static_cast<Index>(j), k));
      sum = xsimd::fma(step, step, sum);
    }
    if (const double square = sum.get(0); square > 0 || !apart_only) squares.push_back(square);
    if (draw % 65536 == 0) execution.poll();
  }
  return squares;
}

double order_statistic(std::vector<double>& values, Index rank) {
  std::ranges::nth_element(values, values.begin() + rank);
  return values[rank];
}

// The squared distances from `low` to `high`. Those at either end, and below, are only counted.
struct Bracket {
  Bracket(double lowest, double highest) : low(lowest), high(highest) {}

  double low;
  double high;
  Index zeros = 0;
  Index below = 0;
  Index at_low = 0;
  Index at_high = 0;
  std::vector<double> inside;

  void add(const double* squares, Index count) {
    for (Index j = 0; j < count; j += kLanes) {
      const Batch values = load(squares + j);
      const std::uint64_t valid = (std::uint64_t{1} << std::min(kLanes, count - j)) - 1;
      const std::uint64_t under = (values < low).mask() & valid;
      below += std::popcount(under);
      zeros += std::popcount((values == 0).mask() & valid);
      for (auto hits = (values <= high).mask() & valid & ~under; hits != 0; hits &= hits - 1) {
        const double value = squares[j + std::countr_zero(hits)];
        if (value == low) {
          ++at_low;
        } else if (value == high) {
          ++at_high;
        } else {
          inside.push_back(value);
        }
      }
    }
  }

  void add(const Bracket& other) {
    zeros += other.zeros;
    below += other.below;
    at_low += other.at_low;
    at_high += other.at_high;
    inside.insert(inside.end(), other.inside.begin(), other.inside.end());
  }

  std::optional<double> at_rank(Index rank) {
    if (rank < below) return std::nullopt;
    if (rank < below + at_low) return low;
    rank -= below + at_low;
    if (rank < std::ssize(inside)) return order_statistic(inside, rank);
    if (rank < std::ssize(inside) + at_high) return high;
    return std::nullopt;
  }
};

Bracket collect(Execution& execution, ConstMatrix points, double low, double high) {
  const PointColumns columns(points);
  const Kernel euclidean(GaussianProfile{}, std::vector<double>(points.cols, 1.0));
  Bracket whole(low, high);
  std::mutex mutex;
  const double nanoseconds = work(points.rows, points.rows, 1 + work(points.cols, 0.1));
  execution.run_ranges(points.rows, kRowsPerTask, nanoseconds, [&](Index first_row, Index n_rows) {
    Bracket part(low, high);
    Kernel::Chunk squares;
    const Index chunk = Kernel::chunk_for(points.cols);
    for (Index first = 0; first < first_row + n_rows; first += chunk) {
      for (Index i = std::max(first_row, first + 1); i < first_row + n_rows; ++i) {
        const Index count = std::min(chunk, i - first);
        euclidean.squared_distances(points.row(i), columns, first, count, squares);
        part.add(squares.data(), count);
      }
    }
    const std::scoped_lock lock(mutex);
    whole.add(part);
  });
  return whole;
}

}  // namespace

// A sample of pairs brackets the median, and one pass over all the pairs then selects it.
double median_distance(Execution& execution, ConstMatrix points, bool apart_only) {
  const Index n_pairs = points.rows * (points.rows - 1) / 2;
  if (n_pairs == 0) return 0;
  const bool exact = points.rows <= kMaxExactMedian;
  const auto n_draws = static_cast<Index>(exact ? std::pow(n_pairs, 0.62) : 4e6);
  std::vector<double> sample = sample_squares(execution, points, n_draws, apart_only);
  const Index middle = std::ssize(sample) / 2;
  if (!exact && middle > 1000) return std::sqrt(order_statistic(sample, middle));

  for (auto margin = static_cast<Index>(3 * std::sqrt(middle)) + 1;; margin *= 4) {
    const bool everything = margin >= middle;
    Bracket bracket =
        collect(execution, points, everything ? 0 : order_statistic(sample, middle - margin),
                everything ? kInfinity : order_statistic(sample, middle + margin));
    const Index skipped = apart_only ? bracket.zeros : 0;
    if (skipped == n_pairs) return 0;
    const auto lower = bracket.at_rank((skipped + n_pairs - 1) / 2);
    const auto upper = bracket.at_rank((skipped + n_pairs) / 2);
    if (lower && upper) return (std::sqrt(*lower) + std::sqrt(*upper)) / 2;
  }
}

}  // namespace simvalid
