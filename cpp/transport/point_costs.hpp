// Costs computed from coordinates, in memory linear in the points.
#pragma once

#include <cstdint>

#include "transport/problem.hpp"

namespace simvalid::transport {

enum class Norm : std::uint8_t { kOne, kTwo, kMax };

// The cost of a pair is ‖x - y‖^order.
struct Metric {
  Norm norm;
  double order;
};

Problem point_problem(Execution& execution, Metric metric, ConstMatrix x, ConstMatrix y);

// out[i] ← min_j c(x_i, y_j) - v[j].
void c_transform(Execution& execution, Metric metric, ConstMatrix x, ConstMatrix y, ConstVector v,
                 Vector<double> out);

}  // namespace simvalid::transport
