#include <cmath>

#include "bindings/common.hpp"
#include "scores/ensembles.hpp"
#include "scores/warping.hpp"

namespace simvalid::bindings {
namespace {

ConstMatrix members_for(const Doubles& measured, const Doubles& members) {
  require(members.size() > 0 && matrix(members).rows == vector(measured).size,
          "expected members for each case");
  return matrix(members);
}

Doubles score_cases(const Doubles& measured, const Doubles& members, double pairs, int workers) {
  Doubles out(vector(measured).size);
  run(workers, crps, vector(measured), members_for(measured, members), pairs, mutable_vector(out));
  return out;
}

Indices rank_cases(const Doubles& measured, const Doubles& members, int workers) {
  Indices out({Index{2}, vector(measured).size});
  run(workers, count_ranks, vector(measured), members_for(measured, members), mutable_matrix(out));
  return out;
}

double warp(const Doubles& c, const Doubles& t, Index window) {
  require(c.size() > 0 && vector(c).size == vector(t).size, "expected curves of one length");
  require(0 < window && window <= c.size(), "expected a window within the curves");
  const auto is_moderate = [](double value) { return std::abs(value) < 1e140; };
  require(
      std::ranges::all_of(vector(c), is_moderate) && std::ranges::all_of(vector(t), is_moderate),
      "expected finite curves");
  return run(1, warped_error, vector(c), vector(t), window);
}

}  // namespace

void bind_scores(py::module_& module) {
  module.def("crps", score_cases, "measured"_a, "members"_a, "pairs"_a, "workers"_a);
  module.def("count_ranks", rank_cases, "measured"_a, "members"_a, "workers"_a);
  module.def("warped_error", warp, "c"_a, "t"_a, "window"_a);
}

}  // namespace simvalid::bindings
