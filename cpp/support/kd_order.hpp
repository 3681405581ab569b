#pragma once

#include <bit>
#include <random>
#include <vector>

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// How many of a k-d cell's `count` ≥ 2 points go to its first half: a power of two.
inline Index first_half(Index count) {
  return static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(count - 1)));
}

// Orders the rows of `points` so that every aligned run of 2^k of them is a cell of a k-d tree.
std::vector<Index> kd_order(Execution& execution, ConstMatrix points);

// The rows of `points` in the cells of a k-d tree with at most `size` in each, largest cell first.
// The cuts fall at random, so that no two calls have their seams in the same places.
std::vector<std::vector<Index>> random_cells(Execution& execution, ConstMatrix points, Index size,
                                             std::minstd_rand& random);

}  // namespace simvalid
