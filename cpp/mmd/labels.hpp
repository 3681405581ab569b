// Many splits of the pooled points into two samples, 32 points to a word: in split p, point
// 32w + b is in the first sample if bit b of labels(w, p) is set.
#pragma once

#include <cstdint>

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

using LabelWord = std::uint32_t;
inline constexpr Index kWordBits = 32;

// Split p labels a uniformly random `n_labelled` of the points, and depends on seeds[p] alone.
// It is fastest with at most half of the points labelled.
void random_labels(Execution& execution, Index n_points, Index n_labelled,
                   Vector<const std::uint64_t> seeds, Matrix<LabelWord> labels);

}  // namespace simvalid
