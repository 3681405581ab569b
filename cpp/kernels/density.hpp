#pragma once

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// Product Epanechnikov estimate on the unit box, with the mass that would cross a face reflected
// back, so that it integrates to Σ weights:
//   out[i] ← Σ_j weights[j] Π_k (E_k(t - x) + E_k(t + x) + E_k(2 - t - x)),
// where t = targets(i, k), x = sources(j, k), E_k(u) = 3 max(1 - u² / h², 0) / 4h, and
// h = bandwidths[k] ≤ 1/2.
void reflected_density(Execution& execution, ConstMatrix targets, ConstMatrix sources,
                       ConstVector weights, ConstVector bandwidths, Vector<double> out);

}  // namespace simvalid
