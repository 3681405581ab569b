#include "scores/ensembles.hpp"

#include <bit>
#include <cstdint>

#include "support/simd.hpp"

namespace simvalid {
namespace {

constexpr Index kValuesPerTask = 1 << 16;  // A tenth of a millisecond or so.

// Batcher's merge exchange (Knuth's algorithm 5.2.2 M), which sorts every lane at once.
void sort_lanes(AlignedVector<Batch>& values) {
  const Index count = std::ssize(values);
  const auto top = static_cast<Index>(std::bit_ceil(static_cast<std::uint64_t>(count)) / 2);
  for (Index p = top; p > 0; p /= 2) {
    for (Index q = top, r = 0, d = p; d > 0; d = q - p, q /= 2, r = p) {
      for (Index block = r; block < count - d; block += 2 * p) {
        for (Index i = block, end = std::min(block + p, count - d); i < end; ++i) {
          const Batch low = values[i];
          const Batch high = values[i + d];
          values[i] = xsimd::min(low, high);
          values[i + d] = xsimd::max(low, high);
        }
      }
    }
  }
}

// The cases from `first`, one in each lane. The last stands in for any that are lacking.
Batch crps_of_lanes(ConstVector measured, ConstMatrix members, double pairs, Index first,
                    AlignedVector<Batch>& errors) {
  alignas(64) std::array<std::int64_t, kLanes> starts{};
  alignas(64) std::array<double, kLanes> truths{};
  for (Index lane = 0; lane < kLanes; ++lane) {
    const Index row = std::min(first + lane, members.rows - 1);
    starts[lane] = row * members.stride;
    truths[lane] = measured[row];
  }
  const auto rows = xsimd::batch<std::int64_t>::load_aligned(starts.data());
  Batch sizes = 0;
  for (Index m = 0; m < members.cols; ++m) {
    errors[m] = Batch::gather(members.data + m, rows) - load(truths.data());
    sizes += xsimd::abs(errors[m]);
  }
  sort_lanes(errors);
  Batch spread = 0;  // Half the double sum.
  for (Index k = 0; k < members.cols; ++k) {
    spread += static_cast<double>(2 * k + 1 - members.cols) * errors[k];
  }
  return sizes / static_cast<double>(members.cols) - spread / pairs;
}

}  // namespace

void crps(Execution& execution, ConstVector measured, ConstMatrix members, double pairs,
          Vector<double> scores) {
  const Index size = round_up(ceil_div(kValuesPerTask, members.cols), kLanes);
  const double cost = work(members.rows, members.cols, 4);
  execution.run_ranges(members.rows, size, cost, [&](Index first, Index count) {
    AlignedVector<Batch> errors(members.cols);
    for (Index row = first; row < first + count; row += kLanes) {
      std::array<double, kLanes> found{};
      store(found.data(), crps_of_lanes(measured, members, pairs, row, errors));
      std::copy_n(found.begin(), std::min(kLanes, first + count - row), &scores[row]);
    }
  });
}

void count_ranks(Execution& execution, ConstVector measured, ConstMatrix members,
                 Matrix<Index> counts) {
  const Index size = ceil_div(kValuesPerTask, members.cols);
  const double cost = work(members.rows, members.cols);
  execution.run_ranges(members.rows, size, cost, [&](Index first, Index count) {
    for (Index row = first; row < first + count; ++row) {
      const ConstVector own{members.row(row), members.cols};
      const double truth = measured[row];
      counts(0, row) = std::ranges::count_if(own, [truth](double x) { return x < truth; });
      counts(1, row) = std::ranges::count(own, truth);
    }
  });
}

}  // namespace simvalid
