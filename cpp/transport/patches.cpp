#include "transport/patches.hpp"

#include <algorithm>
#include <numeric>
#include <random>
#include <utility>

#include "support/kd_order.hpp"
#include "transport/column_generation.hpp"
#include "transport/network_simplex.hpp"

namespace simvalid::transport {
namespace {

constexpr Index kFirstSize = 1400;  // Sources. The simplex on so many stays in L2.
constexpr Index kGrowth = 4;        // Passes that grow more slowly find little more.
constexpr Index kFewestSources = 4000;
constexpr Index kMostSourcesPerTarget = 16;  // With few targets the tree is shallow, and cheap.
constexpr Node kOutside = -1;

// A plan in which each source's shipments can be looked up.
class ShipmentsBySource {
 public:
  ShipmentsBySource(const Plan& plan, Index n_sources)
      : sorted_(plan.size()), starts_(n_sources + 1) {
    for (const Shipment& shipment : plan) ++starts_[shipment.source];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (const Shipment& shipment : plan) sorted_[--starts_[shipment.source]] = shipment;
  }

  Vector<const Shipment> operator[](Index source) const {
    return as_vector(sorted_).slice(starts_[source], starts_[source + 1] - starts_[source]);
  }

 private:
  Plan sorted_;
  std::vector<Index> starts_;
};

// Some sources and the targets that they ship to. A target on a seam is in several patches, each
// with the share of its demand that the patch supplies.
struct Patch {
  std::vector<Index> sources;
  std::vector<Index> targets;
  Plan plan;              // Optimal within the patch, in the numbering of the whole.
  std::vector<double> v;  // For `targets`.
};

// The patch as a problem of its own. `numbers` holds kOutside for every target, before and after.
Start cut_out(Patch& patch, const ShipmentsBySource& shipments, const Start& whole,
              std::vector<Node>& numbers) {
  std::ranges::sort(patch.sources);
  for (const Index source : patch.sources) {
    for (const Shipment& shipment : shipments[source]) {
      if (std::exchange(numbers[shipment.target], 0) == kOutside) {
        patch.targets.push_back(shipment.target);
      }
    }
  }
  std::ranges::sort(patch.targets);
  for (Node j = 0; j < std::ssize(patch.targets); ++j) numbers[patch.targets[j]] = j;

  const Index width = whole.arcs.width;
  Start part{{}, take(as_vector(whole.guess), patch.targets), {std::ssize(patch.sources), width}};
  for (Node i = 0; i < std::ssize(patch.sources); ++i) {
    for (const Shipment& shipment : shipments[patch.sources[i]]) {
      part.plan.push_back({i, numbers[shipment.target], shipment.mass, shipment.cost});
    }
    // An arc that leaves the patch gives its place to one of the source's shipments.
    const Shipment& stand_in = part.plan.back();
    for (Index k = 0; k < width; ++k) {
      const Index arc = patch.sources[i] * width + k;
      const Node target = numbers[whole.arcs.targets[arc]];
      part.arcs.targets[i * width + k] = target == kOutside ? stand_in.target : target;
      part.arcs.costs[i * width + k] = target == kOutside ? stand_in.cost : whole.arcs.costs[arc];
    }
  }
  for (const Index target : patch.targets) numbers[target] = kOutside;
  return part;
}

void optimize(Execution& execution, const Start& part, Patch& patch) {
  NetworkSimplex simplex(part.arcs.n_sources(), part.plan, as_vector(part.guess));
  simplex.optimize(execution, part.arcs);
  patch.plan = simplex.basis();
  std::erase_if(patch.plan, [](const Shipment& shipment) { return shipment.mass == 0; });
  for (Shipment& shipment : patch.plan) {
    shipment.source = static_cast<Node>(patch.sources[shipment.source]);
    shipment.target = static_cast<Node>(patch.targets[shipment.target]);
  }

  // The potentials are free up to a constant. The median change keeps patches level at the seams.
  std::vector<double> changes(part.guess.size());
  for (Node j = 0; j < std::ssize(changes); ++j) changes[j] = simplex.v(j) - part.guess[j];
  const auto median = changes.begin() + std::ssize(changes) / 2;
  std::ranges::nth_element(changes, median);
  for (Node j = 0; j < std::ssize(changes); ++j) patch.v.push_back(simplex.v(j) - *median);
}

void improve(Execution& execution, std::vector<std::vector<Index>> cells, Start& start) {
  const Index n_sources = start.arcs.n_sources();
  std::vector<Patch> patches(cells.size());
  {
    const ShipmentsBySource shipments(std::exchange(start.plan, {}), n_sources);
    std::vector<std::vector<Node>> numbers(execution.workers());
    execution.run(std::ssize(cells), work(n_sources, 5000), [&](Index task, int worker) {
      Patch& patch = patches[task];
      patch.sources = std::move(cells[task]);
      numbers[worker].resize(start.guess.size(), kOutside);
      optimize(execution, cut_out(patch, shipments, start, numbers[worker]), patch);
    });
  }
  for (const Patch& patch : patches) {
    start.plan.insert(start.plan.end(), patch.plan.begin(), patch.plan.end());
    for (Index j = 0; j < std::ssize(patch.v); ++j) start.guess[patch.targets[j]] = patch.v[j];
  }
}

// Equal masses give a plan far short of a spanning tree. Most pivots then only look for the empty
// arcs that complete it, which patches do not pass on.
bool is_worth_patching(const Start& start) {
  const Index n_sources = start.arcs.n_sources();
  const Index n_targets = std::ssize(start.guess);
  const Index n_empty = n_sources + n_targets - std::ssize(start.plan);
  return n_sources >= kFewestSources && n_sources <= kMostSourcesPerTarget * n_targets &&
         n_empty < std::min(n_sources, n_targets) / 2;
}

}  // namespace

void improve_in_patches(Execution& execution, Costs& costs, Start& start) {
  const ConstMatrix points = costs.source_points();
  if (points.cols == 0 || !is_worth_patching(start)) return;
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed): solves must be repeatable.
  for (Index size = kFirstSize; 2 * size <= points.rows; size *= kGrowth) {
    improve(execution, random_cells(execution, points, size, random), start);
    // The potentials of the smallest patches are no better a guess than the coarse problem's.
    if (size == kFirstSize) continue;
    start.arcs = promising_arcs(execution, costs, points.rows, as_vector(start.guess));
  }
}

}  // namespace simvalid::transport
