#pragma once

#include <memory>
#include <vector>

#include "transport/costs.hpp"

namespace simvalid::transport {

// Costs over renumbered points: source i here is the caller's source_order[i].
struct Problem {
  std::unique_ptr<Costs> costs;
  std::vector<Index> source_order;
  std::vector<Index> target_order;
};

}  // namespace simvalid::transport
