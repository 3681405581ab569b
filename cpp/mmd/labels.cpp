#include "mmd/labels.hpp"

#include <vector>

namespace simvalid {
namespace {

// SplitMix64, by Steele, Lea and Flood.
double next_uniform(std::uint64_t& state) {
  std::uint64_t z = state += 0x9e3779b97f4a7c15;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
  return static_cast<double>(static_cast<Index>((z ^ (z >> 31)) >> 11)) * 0x1p-53;
}

void label_at_random(Index n_points, Index n_labelled, std::uint64_t state,
                     std::vector<LabelWord>& words) {
  std::ranges::fill(words, 0);
  for (Index labelled = 0; labelled < n_labelled;) {
    const auto signed_point = static_cast<Index>(next_uniform(state) * work(n_points));
    const auto point = static_cast<std::size_t>(signed_point);  // Both conversions are then cheap.
    const LabelWord bit = LabelWord{1} << (point % kWordBits);
    labelled += static_cast<Index>((words[point / kWordBits] & bit) == 0);
    words[point / kWordBits] |= bit;
  }
}

}  // namespace

void random_labels(Execution& execution, Index n_points, Index n_labelled,
                   Vector<const std::uint64_t> seeds, Matrix<LabelWord> labels) {
  const double nanoseconds = work(seeds.size, n_labelled, 4);
  execution.run_ranges(seeds.size, 16, nanoseconds, [&](Index first, Index count) {
    std::vector<LabelWord> words(labels.rows);
    for (Index p = first; p < first + count; ++p) {
      label_at_random(n_points, n_labelled, seeds[p], words);
      for (Index w = 0; w < labels.rows; ++w) labels(w, p) = words[w];
    }
  });
}

}  // namespace simvalid
