// Stationary kernels k(x, y) = profile(r²), where r² = Σ ((x_k - y_k) / θ_k)².
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <variant>
#include <vector>

#include "support/views.hpp"

namespace simvalid {

class PointColumns;

// exp(-r² / 2).
struct GaussianProfile {};

// p(s) exp(-s) with s = rate · r: the Matérn kernels of half-integer order.
struct PolynomialProfile {
  double rate;
  std::vector<double> coefficients;  // Of p, highest power first.
};

// exp(p(t)), with one polynomial for each sixteenth of each binade of r², across which t runs from
// -1 to 1. The bits of r² therefore give both the piece and t. The first and last pieces also
// serve every r² below and above the table.
struct TabulatedProfile {
  static constexpr int kPieceBits = 4;
  static constexpr int kTerms = 8;

  double start;                                    // Where the first piece begins.
  std::vector<std::array<double, kTerms>> pieces;  // Lowest power first.
};

using Profile = std::variant<GaussianProfile, PolynomialProfile, TabulatedProfile>;

class Kernel {
 public:
  // Loops evaluate at most this many pairs at a time, which keeps their buffers in L1.
  static constexpr Index kChunk = 512;
  struct alignas(64) Chunk : std::array<double, kChunk> {};

  // How many points to take at a time so that their coordinates stay in L1, as far as they can.
  static Index chunk_for(Index dims) {
    return std::clamp<Index>(2048 / dims / 32 * 32, 64, kChunk);
  }

  Kernel(Profile profile, std::vector<double> inverse_scales);

  Index dims() const { return static_cast<Index>(inverse_scales_.size()); }

  // out[j] ← k(point, others[first + j]).
  void evaluate(const double* point, const PointColumns& others, Index first,
                Vector<double> out) const;

  // sums[i] += Σ_j k(points[i], others[first + j]) weights[j].
  void add_sums(ConstMatrix points, const PointColumns& others, Index first, ConstVector weights,
                double* sums) const;

  // squares[j] ← r² from `point` to others[first + j], for j < count ≤ kChunk. Later entries are
  // scratch.
  void squared_distances(const double* point, const PointColumns& others, Index first, Index count,
                         Chunk& squares) const;

  // Turns values of r² into k, in place. Their number must be a multiple of 32.
  void apply_profile(Vector<double> squares) const;

 private:
  template <Index kRows>
  void fill_squares(ConstMatrix points, const PointColumns& others, Index first, Index count,
                    Chunk* squares) const;

  Profile profile_;
  std::vector<double> inverse_scales_;
  bool isotropic_;
};

}  // namespace simvalid
