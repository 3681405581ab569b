// The cells with i + j = d depend only on the two anti-diagonals before, so each is one vector
// loop. A pair of them is kept now and then. From each pair, the few cells that can lead to the
// path are computed again, so there is no matrix.
//
// This file is built without fused multiply-adds, whose other rounding would break ties otherwise.
#include "scores/warping.hpp"

#include <cmath>
#include <limits>

#include "support/simd.hpp"

namespace simvalid {
namespace {

constexpr double kBarred = std::numeric_limits<double>::infinity();
constexpr Index kKeptPairs = 512;       // They take 800 bytes a sample, and a fiftieth of the time.
constexpr Index kShortestSegment = 16;  // Anti-diagonals between two of them.

// An anti-diagonal's costs for the rows from `first` to `last`, with a barred cell at either end.
class Diagonal {
 public:
  void cover(Index first, Index last) {
    first_ = first;
    last_ = std::max(last, first - 1);
    const auto needed = static_cast<std::size_t>(last_ - first_ + 3 + 2 * kLanes);
    if (costs_.size() < needed) costs_.resize(2 * needed);
  }
  void bar_the_ends() { *from(first_ - 1) = *from(last_ + 1) = kBarred; }

  double* from(Index row) { return costs_.data() + (row - first_ + 1); }
  const double* from(Index row) const { return costs_.data() + (row - first_ + 1); }
  double at(Index row) const { return first_ <= row && row <= last_ ? *from(row) : kBarred; }

  Diagonal trimmed() const {
    Diagonal copy;
    copy.first_ = first_;
    copy.last_ = last_;
    copy.costs_.assign(from(first_ - 1), from(last_ + 2 + kLanes));
    return copy;
  }

 private:
  Index first_ = 0;
  Index last_ = -1;
  std::vector<double> costs_;
};

class Warping {
 public:
  Warping(ConstVector c, ConstVector t, Index window)
      : n_(c.size), window_(window), c_(c.begin(), c.end()), reversed_t_(t.begin(), t.end()) {
    std::ranges::reverse(reversed_t_);
    c_.resize(n_ + kLanes);
    reversed_t_.resize(n_ + kLanes);
  }

  // Anti-diagonal d, for the allowed rows from `lowest` to `highest`.
  void advance(Index d, Index lowest, Index highest, const Diagonal& second_last,
               const Diagonal& last, Diagonal& next) const {
    // In each bound on the band the numerator is not negative, or else another bound is tighter.
    const Index first = std::max({lowest, Index{0}, d - n_ + 1, (d - window_ + 2) / 2});
    const Index end = std::min({highest, n_ - 1, d, (d + window_ - 1) / 2}) + 1;
    next.cover(first, end - 1);
    if (first < end) {
      const double* c = c_.data() + first;
      const double* t = reversed_t_.data() + (n_ - 1 - d + first);
      const double* beside = last.from(first - 1);
      const double* across = second_last.from(first - 1);
      double* costs = next.from(first);
      for (Index k = 0; k < end - first; k += kLanes) {
        const Batch gap = load(c + k) - load(t + k);
        const Batch least = xsimd::min(load(beside + k), load(across + k));
        store(costs + k, gap * gap + xsimd::min(least, load(beside + k + 1)));
      }
    }
    next.bar_the_ends();
  }

 private:
  Index n_;
  Index window_;
  std::vector<double> c_;
  std::vector<double> reversed_t_;
};

using Pair = std::array<Diagonal, 2>;

// The two anti-diagonals before every `length`-th one.
std::vector<Pair> kept_pairs(Execution& execution, const Warping& warping, Index n, Index length) {
  std::array<Diagonal, 3> recent;
  recent[0].cover(-1, -1);  // The path starts from a free cell, (-1, -1).
  *recent[0].from(-1) = 0;
  recent[1].cover(0, -1);
  for (Index k = 0; k < 2; ++k) recent[k].bar_the_ends();
  std::vector<Pair> kept;
  for (Index d = 0; d < 2 * n - 1; ++d) {
    if (d % length == 0) {
      kept.push_back({recent[d % 3].trimmed(), recent[(d + 1) % 3].trimmed()});
      execution.poll();
    }
    warping.advance(d, 0, n, recent[d % 3], recent[(d + 1) % 3], recent[(d + 2) % 3]);
  }
  return kept;
}

}  // namespace

double warped_error(Execution& execution, ConstVector c, ConstVector t, Index window) {
  const Warping warping(c, t, window);
  const Index length = std::max(ceil_div(2 * c.size, kKeptPairs), kShortestSegment);
  std::vector<Pair> kept = kept_pairs(execution, warping, c.size, length);
  std::vector<Diagonal> segment(length + 2);
  double errors = 0;
  double sizes = 0;
  for (Index i = c.size - 1, j = i; i >= 0 && j >= 0;) {
    const Index start = (i + j) / length * length;
    std::ranges::move(kept[start / length], segment.begin());
    for (Index d = start, k = 2; d <= i + j; ++d, ++k) {
      warping.advance(d, d - j, i, segment[k - 2], segment[k - 1], segment[k]);
    }
    while (i + j >= start && i >= 0 && j >= 0) {
      errors += std::abs(c[i] - t[j]);
      sizes += std::abs(t[j]);
      const Diagonal& last = segment[i + j - start + 1];
      const double across = segment[i + j - start].at(i - 1);
      const bool keeps_j = last.at(i - 1) <= std::min(last.at(i), across);
      const bool keeps_i = !keeps_j && last.at(i) <= across;
      i -= keeps_i ? 0 : 1;
      j -= keeps_j ? 0 : 1;
    }
  }
  return errors / sizes;
}

}  // namespace simvalid
