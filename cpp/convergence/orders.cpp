#include "convergence/orders.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "support/simd.hpp"

namespace simvalid {
namespace {

constexpr Index kPointsPerTask = 64 * kQuad;
constexpr int kHalvings = 52;  // Of a bracket narrower than the order, to a double's precision.
constexpr int kHalvingsOfRange = 60;  // Of the whole range of orders, likewise.

// `count` values, and then copies of the last.
Quad load_some(const double* source, Index count) {
  std::array<double, kQuad> padded;
  for (Index i = 0; i < kQuad; ++i) padded[i] = source[std::min(i, count - 1)];
  return load_quad(padded.data());
}

void store_some(double* target, Index count, const Quad& values) {
  std::array<double, kQuad> padded;
  store(padded.data(), values);
  std::copy_n(padded.begin(), count, target);
}

// Where excess(p) turns from positive, which means that p is too small.
template <class Excess>
Quad bisect(Quad low, Quad high, int halvings, Excess excess) {
  const auto middle = [&] { return quad([&](Index b) { return (low[b] + high[b]) * 0.5; }); };
  for (int step = 0; step < halvings; ++step) {
    const Quad trial = middle();
    const Quad found = excess(trial);
    for (Index b = 0; b < 4; ++b) {
      low[b] = xsimd::select(found[b] > 0.0, trial[b], low[b]);
      high[b] = xsimd::select(found[b] > 0.0, high[b], trial[b]);
    }
  }
  return middle();
}

class PowerLawFit {
 public:
  PowerLawFit(ConstVector log_h, ConstVector weights)
      : log_h_(log_h),
        weights_(weights),
        total_(std::accumulate(weights.begin(), weights.end(), 0.0)),
        centred_(log_h.size),
        powers_(log_h.size) {}

  void set_values(ConstMatrix columns) {
    for (Index g = 0; g < log_h_.size; ++g) centred_[g] = load_some(columns.row(g), columns.cols);
    const Quad mean = mean_of(centred_);
    for (Quad& row : centred_) row = quad([&](Index b) { return row[b] - mean[b]; });
  }

  // The sum of squares that is left, for one order whose centred powers of h are `spread`.
  Quad misfit(ConstVector spread) const {
    double size = 0;
    Quad along = quad_of(0);
    for (Index g = 0; g < spread.size; ++g) {
      size += weights_[g] * spread[g] * spread[g];
      along = quad([&](Index b) { return along[b] + weights_[g] * spread[g] * centred_[g][b]; });
    }
    Quad squares = quad_of(0);
    for (Index g = 0; g < spread.size; ++g) {
      squares = quad([&](Index b) {
        const Batch residual = centred_[g][b] - along[b] * (spread[g] / size);
        return squares[b] + weights_[g] * residual * residual;
      });
    }
    return squares;
  }

  // Has the sign of the misfit's fall with the order.
  Quad descent(const Quad& order) {
    for (Index g = 0; g < log_h_.size; ++g) {
      powers_[g] = log_h_[g] == 0
                       ? quad_of(1)
                       : exp_nonpositive(quad([&](Index b) { return order[b] * log_h_[g]; }));
    }
    const Quad mean = mean_of(powers_);
    return quad([&](Index b) {
      Batch along = 0.0;
      Batch size = 0.0;
      for (Index g = 0; g < log_h_.size; ++g) {
        const Batch spread = powers_[g][b] - mean[b];
        along += weights_[g] * spread * centred_[g][b];
        size += weights_[g] * spread * spread;
      }
      const Batch amplitude = along / size;
      Batch slope = 0.0;
      for (Index g = 0; g < log_h_.size; ++g) {
        const Batch residual = centred_[g][b] - amplitude * (powers_[g][b] - mean[b]);
        slope += weights_[g] * log_h_[g] * residual * powers_[g][b];
      }
      return amplitude * slope;
    });
  }

 private:
  Quad mean_of(const AlignedVector<Quad>& rows) const {
    Quad mean = quad_of(0);
    for (Index g = 0; g < log_h_.size; ++g) {
      mean = quad([&](Index b) { return mean[b] + weights_[g] / total_ * rows[g][b]; });
    }
    return mean;
  }

  ConstVector log_h_;
  ConstVector weights_;
  double total_;
  AlignedVector<Quad> centred_;
  AlignedVector<Quad> powers_;
};

// A row of h^p, less its weighted mean, for each order.
OwnedMatrix centred_powers(ConstVector log_h, ConstVector weights, ConstVector orders) {
  OwnedMatrix powers(orders.size, log_h.size);
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (Index k = 0; k < orders.size; ++k) {
    const Vector<double> row{powers.view().row(k), log_h.size};
    for (Index g = 0; g < log_h.size; ++g) row[g] = std::exp(orders[k] * log_h[g]);
    const double mean = std::inner_product(row.begin(), row.end(), weights.begin(), 0.0) / total;
    for (double& power : row) power -= mean;
  }
  return powers;
}

// Calls find(first, count) for the orders of up to kQuad points at a time.
template <class MakeFind>
void for_each_quad(Execution& execution, Vector<double> orders, double nanoseconds_each,
                   MakeFind make_find) {
  const double nanoseconds = work(orders.size, nanoseconds_each);
  execution.run_ranges(orders.size, kPointsPerTask, nanoseconds, [&](Index begin, Index size) {
    auto find = make_find();
    for (Index first = begin; first < begin + size; first += kQuad) {
      const Index count = std::min(kQuad, begin + size - first);
      store_some(&orders[first], count, find(first, count));
    }
  });
}

}  // namespace

void power_law_orders(Execution& execution, ConstVector log_h, ConstVector weights,
                      ConstMatrix values, ConstVector scanned, Vector<double> orders) {
  const OwnedMatrix spreads = centred_powers(log_h, weights, scanned);
  for_each_quad(execution, orders, work(100, log_h.size), [&] {
    return [&, fit = PowerLawFit(log_h, weights)](Index first, Index count) mutable {
      fit.set_values(values.col_range(first, count));
      Quad least = quad_of(HUGE_VAL);
      Quad low = quad_of(scanned[0]);
      Quad high = low;
      for (Index k = 0; k < scanned.size; ++k) {
        const Quad misfit = fit.misfit({spreads.view().row(k), log_h.size});
        const Batch below = scanned[std::max<Index>(k - 1, 0)];
        const Batch above = scanned[std::min(k + 1, scanned.size - 1)];
        for (Index b = 0; b < 4; ++b) {
          const auto is_better = misfit[b] < least[b];
          least[b] = xsimd::select(is_better, misfit[b], least[b]);
          low[b] = xsimd::select(is_better, below, low[b]);
          high[b] = xsimd::select(is_better, above, high[b]);
        }
      }
      return bisect(low, high, kHalvings, [&](const Quad& order) { return fit.descent(order); });
    };
  });
}

void three_grid_orders(Execution& execution, double fine, double coarse, ConstVector ratios,
                       double lowest, double highest, Vector<double> orders) {
  for_each_quad(execution, orders, 200, [&] {
    return [&](Index first, Index count) {
      const Quad ratio = load_some(&ratios[first], count);
      // Times r32^-p, the equation is |ratio| r32^-p (1 - s r21^-p) = 1 - s r32^-p.
      return bisect(quad_of(lowest), quad_of(highest), kHalvingsOfRange, [&](const Quad& order) {
        const Quad near = exp_nonpositive(quad([&](Index b) { return order[b] * -fine; }));
        const Quad far = exp_nonpositive(quad([&](Index b) { return order[b] * -coarse; }));
        return quad([&](Index b) {
          const Batch sign = xsimd::select(ratio[b] < 0.0, Batch(-1), Batch(1));
          return xsimd::abs(ratio[b]) * far[b] * (1.0 - sign * near[b]) - (1.0 - sign * far[b]);
        });
      });
    };
  });
}

}  // namespace simvalid
