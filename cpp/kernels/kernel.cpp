#include "kernels/kernel.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "support/simd.hpp"

namespace simvalid {
namespace {

// Each apply() turns `count` values of r², in whole quads, into k. It may use `values` as scratch,
// and `out` may be `values`.

void exponentiate(double scale, Index count, const double* values, double* out) {
  for (Index j = 0; j < count; j += kQuad) {
    const Quad x = load_quad(values + j);
    store(out + j, exp_nonpositive(quad([&](Index b) { return scale * x[b]; })));
  }
}

void apply(const GaussianProfile& /*profile*/, Index count, double* values, double* out) {
  exponentiate(-0.5, count, values, out);
}

// The square roots run one step ahead, on the divider, while the exponentials use the multipliers.
void apply(const PolynomialProfile& profile, Index count, double* values, double* out) {
  constexpr double kFarthest = 1000;  // Keeps p(s) finite where exp(-s) is 0.
  const auto scaled_roots = [rate = profile.rate](const double* squares) {
    return quad([&](Index b) {
      return xsimd::min(rate * xsimd::sqrt(load(squares + b * kLanes)), Batch(kFarthest));
    });
  };
  Quad next = scaled_roots(values);
  for (Index j = 0; j < count; j += kQuad) {
    const Quad s = next;
    next = scaled_roots(values + std::min(j + kQuad, count - kQuad));
    const Quad decay = exp_nonpositive(quad([&](Index b) { return -s[b]; }));
    const Quad p = polynomial(profile.coefficients, s);
    store(out + j, quad([&](Index b) { return xsimd::min(p[b] * decay[b], Batch(1)); }));
  }
}

void apply(const TabulatedProfile& profile, Index count, double* values, double* out) {
  constexpr int kShift = 52 - TabulatedProfile::kPieceBits;
  constexpr std::uint64_t kOffsetMask = (std::uint64_t{1} << kShift) - 1;
  constexpr double kOffsetScale = 2.0 / (kOffsetMask + 1);

  const auto lowest = std::bit_cast<std::uint64_t>(profile.start);
  const std::uint64_t highest = lowest + (profile.pieces.size() << kShift) - 1;
  for (Index j = 0; j < count; ++j) {
    const auto bits = std::clamp(std::bit_cast<std::uint64_t>(values[j]), lowest, highest) - lowest;
    const auto& c = profile.pieces[bits >> kShift];
    const double t = static_cast<double>(static_cast<Index>(bits & kOffsetMask)) * kOffsetScale - 1;
    const double t2 = t * t;
    const double low = (c[0] + c[1] * t) + (c[2] + c[3] * t) * t2;
    const double high = (c[4] + c[5] * t) + (c[6] + c[7] * t) * t2;
    values[j] = std::min(low + high * (t2 * t2), 0.0);
  }
  exponentiate(1, count, values, out);
}

}  // namespace

Kernel::Kernel(Profile profile, std::vector<double> inverse_scales)
    : profile_(std::move(profile)),
      inverse_scales_(std::move(inverse_scales)),
      // One scale may be applied to the sum, unless it is so extreme that the sum could leave the
      // range.
      isotropic_(std::ranges::all_of(inverse_scales_, [&](double scale) {
        return scale == inverse_scales_[0] && 1e-50 < scale && scale < 1e50;
      })) {}

void Kernel::evaluate(const double* point, const PointColumns& others, Index first,
                      Vector<double> out) const {
  Chunk values;
  for (Index done = 0; done < out.size; done += kChunk) {
    const Index count = std::min(kChunk, out.size - done);
    const Index padded = round_up(count, kQuad);
    double* target = padded == count ? &out[done] : values.data();
    squared_distances(point, others, first + done, padded, values);
    std::visit([&](const auto& profile) { apply(profile, padded, values.data(), target); },
               profile_);
    if (padded != count) std::copy_n(values.data(), count, &out[done]);
  }
}

void Kernel::add_sums(ConstMatrix points, const PointColumns& others, Index first,
                      ConstVector weights, double* sums) const {
  // Several points share each load of the others' coordinates, which take turns in the cache.
  constexpr Index kRows = 4;
  std::array<Chunk, kRows> values;
  const Index chunk = chunk_for(dims());
  for (Index done = 0; done < weights.size; done += chunk) {
    const Index count = std::min(chunk, weights.size - done);
    for (Index i = 0; i < points.rows;) {
      const Index n_rows = points.rows - i >= kRows ? kRows : 1;
      if (n_rows == kRows) {
        fill_squares<kRows>(points.row_range(i, kRows), others, first + done, count, values.data());
      } else {
        squared_distances(points.row(i), others, first + done, count, values[0]);
      }
      for (Index r = 0; r < n_rows; ++r, ++i) {
        double* row = values[r].data();
        std::visit([&](const auto& profile) { apply(profile, round_up(count, kQuad), row, row); },
                   profile_);
        sums[i] += dot(row, &weights[done], count);
      }
    }
  }
}

void Kernel::apply_profile(Vector<double> squares) const {
  std::visit([&](const auto& profile) { apply(profile, squares.size, squares.data, squares.data); },
             profile_);
}

void Kernel::squared_distances(const double* point, const PointColumns& others, Index first,
                               Index count, Chunk& squares) const {
  fill_squares<1>({point, 1, dims()}, others, first, count, &squares);
}

// Subtracting before scaling keeps close points distinct, however far they are from the origin.
template <Index kRows>
void Kernel::fill_squares(ConstMatrix points, const PointColumns& others, Index first, Index count,
                          Chunk* squares) const {
  constexpr Index kBatches = kRows == 1 ? 4 : 2;  // As many sums as the registers hold.
  const double* scales = inverse_scales_.data();
  const auto fill = [&](auto scale_step, double scale_sum) {
    for (Index j = 0; j < round_up(count, kQuad); j += kBatches * kLanes) {
      std::array<Batch, kRows * kBatches> sums;
      sums.fill(Batch(0));
      for (Index k = 0; k < points.cols; ++k) {
        for (Index s = 0; s < kRows * kBatches; ++s) {
          const Batch other = load(others.axis(k) + first + j + s % kBatches * kLanes);
          const Batch step = scale_step(other - points(s / kBatches, k), k);
          sums[s] = xsimd::fma(step, step, sums[s]);
        }
      }
      for (Index s = 0; s < kRows * kBatches; ++s) {
        store(&squares[s / kBatches][j + s % kBatches * kLanes], sums[s] * scale_sum);
      }
    }
  };
  if (isotropic_) {
    fill([](Batch step, Index /*axis*/) { return step; }, scales[0] * scales[0]);
  } else {
    fill([&](Batch step, Index axis) { return step * scales[axis]; }, 1);
  }
}

}  // namespace simvalid
