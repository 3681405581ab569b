#include "transport/grid_flow.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <utility>

#include "transport/network_simplex.hpp"

namespace simvalid::transport {
namespace {

class Grid {
 public:
  explicit Grid(std::vector<std::vector<double>> axes)
      : axes_(std::move(axes)), strides_(axes_.size()) {
    for (Index k = dims() - 1; k >= 0; --k) strides_[k] = std::exchange(size_, size_ * side(k));
  }

  Index size() const { return size_; }
  Index dims() const { return std::ssize(axes_); }
  Index side(Index k) const { return std::ssize(axes_[k]); }
  Index stride(Index k) const { return strides_[k]; }
  Index place(Index node, Index k) const { return node / strides_[k] % side(k); }
  bool has_next(Index node, Index k) const { return place(node, k) + 1 < side(k); }
  // Numbers the edge from a node to the next one along an axis.
  Index edge(Index node, Index k) const { return node * dims() + k; }
  double step(Index node, Index k) const {
    return axes_[k][place(node, k) + 1] - axes_[k][place(node, k)];
  }

  double distance(Index first, Index second) const {
    double total = 0;
    for (Index k = 0; k < dims(); ++k) {
      total += std::abs(axes_[k][place(first, k)] - axes_[k][place(second, k)]);
    }
    return total;
  }

  Index longest_axis() const {
    const auto shorter = [](const auto& a, const auto& b) { return a.size() < b.size(); };
    return std::ranges::max_element(axes_, shorter) - axes_.begin();
  }

  // With every other node along one axis. Each stands for itself and the next.
  Grid halved(Index k) const {
    std::vector<std::vector<double>> axes = axes_;
    axes[k].resize(ceil_div(side(k), 2));
    for (Index i = 0; i < std::ssize(axes[k]); ++i) axes[k][i] = axes_[k][2 * i];
    return Grid(std::move(axes));
  }

  Index node_in_halved(Index node, Index k) const {
    const Index outer = node / strides_[k] / side(k);
    return (outer * ceil_div(side(k), 2) + place(node, k) / 2) * strides_[k] + node % strides_[k];
  }

 private:
  std::vector<std::vector<double>> axes_;
  std::vector<Index> strides_;
  Index size_ = 1;
};

struct Flow {
  std::vector<Mass> along;  // Each edge, towards its later node.
  std::vector<double> potentials;
};

// A feasible flow from that of the grid halved along axis k. It has no cycle if that has none.
Flow refined(const Grid& grid, Index k, const std::vector<Mass>& excess, const Flow& coarse) {
  Flow flow{std::vector<Mass>(grid.size() * grid.dims()), std::vector<double>(grid.size())};
  for (Index node = 0; node < grid.size(); ++node) {
    const Index parent = grid.node_in_halved(node, k);
    const bool is_second = grid.place(node, k) % 2 == 1;
    flow.potentials[node] = coarse.potentials[parent];
    // The first node of a pair takes the flows across the axis, and the second that along it.
    for (Index axis = 0; axis < grid.dims(); ++axis) {
      if ((axis == k) == is_second) {
        flow.along[grid.edge(node, axis)] = coarse.along[grid.edge(parent, axis)];
      }
    }
    if (is_second) {
      flow.along[grid.edge(node - grid.stride(k), k)] =
          flow.along[grid.edge(node, k)] - excess[node];
    }
  }
  return flow;
}

// As a transport problem, each node is a source and a target. It ships to its neighbours, and to
// itself all the rest of `stock`, which no flow through it can exhaust.
Flow optimised(Execution& execution, const Grid& grid, Mass stock, Flow flow) {
  ArcTable arcs(grid.size(), 2 * grid.dims());
  std::vector<Mass> kept(grid.size(), stock);
  Plan plan;
  for (Node node = 0; node < grid.size(); ++node) {
    std::fill_n(&arcs.targets[node * arcs.width], arcs.width, node);
    for (Index k = 0; k < grid.dims(); ++k) {
      if (grid.place(node, k) == 0) continue;
      const auto before = static_cast<Node>(node - grid.stride(k));
      const double cost = grid.step(before, k);
      arcs.targets[node * arcs.width + 2 * k] = before;
      arcs.targets[before * arcs.width + 2 * k + 1] = node;
      arcs.costs[node * arcs.width + 2 * k] = arcs.costs[before * arcs.width + 2 * k + 1] = cost;
      if (const Mass mass = flow.along[grid.edge(before, k)]; mass != 0) {
        plan.push_back(mass > 0 ? Shipment{before, node, mass, cost}
                                : Shipment{node, before, -mass, cost});
        kept[plan.back().source] -= plan.back().mass;
      }
    }
  }
  for (Node node = 0; node < grid.size(); ++node) plan.push_back({node, node, kept[node], 0});

  NetworkSimplex simplex(grid.size(), plan, as_vector(flow.potentials));
  simplex.optimize(execution, arcs);
  std::ranges::fill(flow.along, 0);
  for (const Shipment& shipment : simplex.basis()) {
    const auto [first, last] = std::minmax(shipment.source, shipment.target);
    for (Index k = 0; k < grid.dims(); ++k) {
      if (last - first == grid.stride(k) && grid.has_next(first, k)) {
        flow.along[grid.edge(first, k)] = first == shipment.source ? shipment.mass : -shipment.mass;
      }
    }
  }
  for (Node node = 0; node < grid.size(); ++node) flow.potentials[node] = simplex.v(node);
  return flow;
}

Flow cheapest_flow(Execution& execution, const Grid& grid, const std::vector<Mass>& excess,
                   Mass stock) {
  if (grid.size() == 1) return {std::vector<Mass>(grid.dims()), {0.0}};
  const Index k = grid.longest_axis();
  const Grid coarse = grid.halved(k);
  std::vector<Mass> totals(coarse.size());
  for (Index node = 0; node < grid.size(); ++node) {
    totals[grid.node_in_halved(node, k)] += excess[node];
  }
  return optimised(execution, grid, stock,
                   refined(grid, k, excess, cheapest_flow(execution, coarse, totals, stock)));
}

// Masses on their way, each from one source.
class Parcels {
 public:
  void add(Node source, Mass mass) { parcels_.push_back({source, mass}); }

  // Hands over the last parcels to use(source, mass), until they make up `wanted`.
  template <class Use>
  void take(Mass wanted, Use use) {
    while (wanted > 0) {
      auto& [source, mass] = parcels_.back();
      const Mass part = std::min(mass, wanted);
      use(source, part);
      wanted -= part;
      mass -= part;
      if (mass == 0) parcels_.pop_back();
    }
  }

  // Takes all of the other's. The shorter list moves.
  void absorb(Parcels other) {
    if (other.parcels_.size() > parcels_.size()) std::swap(parcels_, other.parcels_);
    parcels_.insert(parcels_.end(), other.parcels_.begin(), other.parcels_.end());
  }

 private:
  std::vector<std::pair<Node, Mass>> parcels_;
};

// The neighbours to which a node sends some flow, the greatest last.
std::vector<std::pair<Mass, Index>> outflows(const Grid& grid, const Flow& flow, Index node) {
  std::vector<std::pair<Mass, Index>> found;
  for (Index k = 0; k < grid.dims(); ++k) {
    const Index stride = grid.stride(k);
    if (const Mass mass = flow.along[grid.edge(node, k)]; mass > 0) {
      found.emplace_back(mass, node + stride);
    }
    if (grid.place(node, k) > 0 && flow.along[grid.edge(node - stride, k)] < 0) {
      found.emplace_back(-flow.along[grid.edge(node - stride, k)], node - stride);
    }
  }
  std::ranges::sort(found);
  return found;
}

// Follows each source's mass down the flow. All its paths are shortest ones.
Plan plan_of(Execution& execution, const Grid& grid, const Flow& flow, GridSide sources,
             GridSide targets) {
  std::vector<std::vector<Node>> sources_at(grid.size());
  std::vector<std::vector<Node>> targets_at(grid.size());
  for (Node i = 0; i < sources.nodes.size; ++i) sources_at[sources.nodes[i]].push_back(i);
  for (Node j = 0; j < targets.nodes.size; ++j) targets_at[targets.nodes[j]].push_back(j);
  std::vector<int> n_awaited(grid.size());
  for (Index node = 0; node < grid.size(); ++node) {
    for (const auto& [mass, next] : outflows(grid, flow, node)) ++n_awaited[next];
  }
  std::vector<Index> ready;
  for (Index node = 0; node < grid.size(); ++node) {
    if (n_awaited[node] == 0) ready.push_back(node);
  }

  std::vector<Parcels> arrived(grid.size());
  Plan plan;
  while (!ready.empty()) {
    execution.poll();
    const Index node = ready.back();
    ready.pop_back();
    Parcels here = std::move(arrived[node]);
    for (const Node i : sources_at[node]) {  // Last in, so that what can stay does.
      if (sources.masses[i] > 0) here.add(i, sources.masses[i]);
    }
    for (const Node j : targets_at[node]) {
      here.take(targets.masses[j], [&](Node i, Mass mass) {
        plan.push_back({i, j, mass, grid.distance(sources.nodes[i], node)});
      });
    }
    const auto onward = outflows(grid, flow, node);
    for (const auto& [mass, next] : onward) {
      Parcels& there = arrived[next];
      if (next == onward.back().second) {
        there.absorb(std::exchange(here, {}));
      } else {
        here.take(mass, [&](Node i, Mass part) { there.add(i, part); });
      }
      if (--n_awaited[next] == 0) ready.push_back(next);
    }
  }
  return plan;
}

}  // namespace

Solution solve_on_grid(Execution& execution, const std::vector<std::vector<double>>& axes,
                       GridSide sources, GridSide targets) {
  const Grid grid(axes);
  std::vector<Mass> excess(grid.size());
  Mass total = 0;
  for (Index i = 0; i < sources.nodes.size; ++i) {
    excess[sources.nodes[i]] += sources.masses[i];
    total += sources.masses[i];
  }
  for (Index j = 0; j < targets.nodes.size; ++j) excess[targets.nodes[j]] -= targets.masses[j];

  const Flow flow = cheapest_flow(execution, grid, excess, total + 1);
  Solution solution{plan_of(execution, grid, flow, sources, targets), {}, {}};
  std::erase_if(solution.plan, [&](const Shipment& shipment) {
    return is_dust(shipment.mass, sources.masses[shipment.source], targets.masses[shipment.target],
                   total);
  });
  for (const Index node : sources.nodes) solution.u.push_back(-flow.potentials[node]);
  for (const Index node : targets.nodes) solution.v.push_back(flow.potentials[node]);
  return solution;
}

}  // namespace simvalid::transport
