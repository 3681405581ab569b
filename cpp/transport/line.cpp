#include "transport/line.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/simd.hpp"
#include "transport/ground_cost.hpp"

namespace simvalid::transport {

LineCost line_cost(Execution& execution, SortedSide x, SortedSide y, Mass total, double scale,
                   double order) {
  constexpr Index kBlock = 1024;  // Shipments at a time: they fit in L1, and sum accurately.
  const GroundCost<Norm::kOne> ground(order);
  std::array<double, kBlock> steps{};
  std::array<double, kBlock> masses{};
  double sum = 0;
  double longest = 0;
  Index i = 0;
  Index j = 0;
  Mass sent = 0;      // By point i so far.
  Mass received = 0;  // By point j so far.
  const auto more = [&] { return i < x.points.size && j < y.points.size; };
  while (more()) {
    Index count = 0;
    for (; count < kBlock && more(); ++count) {
      const Mass supply = x.mass(i);
      const Mass demand = y.mass(j);
      const Mass mass = std::min(supply - sent, demand - received);
      const auto counts = static_cast<double>(!is_dust(mass, supply, demand, total));
      steps[count] = counts * std::abs(scale * x.points[i] - scale * y.points[j]);
      masses[count] = static_cast<double>(mass);
      longest = std::max(longest, steps[count]);
      // Which side runs out is unpredictable, so there is no branch on it.
      const auto source_done = static_cast<Index>(sent + mass == supply);
      const auto target_done = static_cast<Index>(received + mass == demand);
      sent = (sent + mass) & (source_done - 1);
      received = (received + mass) & (target_done - 1);
      i += source_done;
      j += target_done;
    }
    for (Index k = 0; k < count; k += kLanes) store(&steps[k], ground.finish(load(&steps[k])));
    sum += dot(steps.data(), masses.data(), count);
    execution.poll();
  }
  return {sum / static_cast<double>(total), longest};
}

}  // namespace simvalid::transport
