#include "noise/mixture.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numbers>

#include "support/simd.hpp"

namespace simvalid {
namespace {

// Of a weight over the greatest. A thousand such laws move no tail area by 1e-14.
constexpr double kLogNegligible = -40;

// The entries from `first` on; the last one fills any spare lanes.
Batch load_from(const double* row, Index first, Index size) {
  if (first + kLanes <= size) return load(row + first);
  std::array<double, kLanes> lanes{};
  for (Index lane = 0; lane < kLanes; ++lane) lanes[lane] = row[std::min(first + lane, size - 1)];
  return load(lanes.data());
}

Batch signed_tails(StudentMixtures mixtures, Index first) {
  const auto [n_laws, size] = std::array{mixtures.errors.rows, mixtures.errors.cols};
  const auto at = [&](ConstMatrix values, Index law) {
    return load_from(values.row(law), first, values.cols);
  };
  const Batch freedom = load_from(mixtures.freedoms.data, first, size);
  AlignedVector<Batch> logs(n_laws);
  Batch greatest(-std::numeric_limits<double>::infinity());
  for (Index law = 0; law < n_laws; ++law) {
    logs[law] = at(mixtures.log_weights, law) - freedom / 2 * xsimd::log(at(mixtures.squares, law));
    greatest = xsimd::max(greatest, logs[law]);
  }

  const Batch zero(0);
  Batch total = zero;
  Batch mean = zero;
  Batch above = zero;
  Batch below = zero;
  for (Index law = 0; law < n_laws; ++law) {
    const auto is_negligible = logs[law] - greatest < kLogNegligible;
    if (xsimd::all(is_negligible)) continue;
    const Batch weight = xsimd::select(is_negligible, zero, xsimd::exp(logs[law] - greatest));
    const Batch error = at(mixtures.errors, law);
    // Wallace's transform of t to a normal score is within 1% from nine degrees of freedom.
    const Batch score =
        xsimd::sqrt((freedom - 0.5) * xsimd::log1p(error * error / at(mixtures.squares, law)));
    const Batch beyond = weight / 2 * xsimd::erfc(score / std::numbers::sqrt2);
    const auto is_low = error < zero;
    total += weight;
    mean += weight * xsimd::select(is_low, -score, score);
    above += xsimd::select(is_low, weight - beyond, beyond);
    below += xsimd::select(is_low, beyond, weight - beyond);
  }
  return xsimd::select(mean < zero, -below, above) / total;
}

}  // namespace

void mixture_tails(Execution& execution, StudentMixtures mixtures, Vector<double> tails) {
  const double nanoseconds = work(mixtures.errors.rows, tails.size, 4);
  execution.run_ranges(tails.size, kLanes, nanoseconds, [&](Index first, Index count) {
    std::array<double, kLanes> lanes{};
    store(lanes.data(), signed_tails(mixtures, first));
    std::copy_n(lanes.begin(), count, &tails[first]);
  });
}

}  // namespace simvalid
