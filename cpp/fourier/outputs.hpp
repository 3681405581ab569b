// The exact test's statistic under each sign flip, for many outputs on one design.
#pragma once

#include <cstdint>

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// With r the flipped residuals and u = features · r, the statistic is
// max(|scan · r|, |contrasts · u|) / σ. For each ridge k, rss_k = |r|² - explained_k · u², and
// σ² = rss_k / freedoms_k at the first k with the least rss_k / penalties_k.
struct FlipStatistic {
  ConstMatrix features;  // A column for each point, as in `scan`.
  ConstMatrix scan;
  ConstMatrix contrasts;  // A column for each feature, as in `explained`.
  ConstMatrix explained;
  ConstVector penalties;
  ConstVector freedoms;
  double least_rss;  // As a share of |r|².
};

// out(f, j) ← the statistic of column j of `residuals` under flip f, or 0 for a column of zeros.
// `signs` is packed as in flips.hpp.
void flipped_statistics(Execution& execution, const FlipStatistic& statistic, ConstMatrix residuals,
                        Matrix<const std::uint8_t> signs, Matrix<double> out);

}  // namespace simvalid
