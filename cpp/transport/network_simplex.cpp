#include "transport/network_simplex.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

namespace simvalid::transport {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// The shipments that form a spanning forest, and those that close cycles in it.
std::pair<Plan, Plan> forest_and_chords(const Plan& plan, Node n_sources, Node n_nodes) {
  std::vector<Node> leaders(n_nodes);
  std::iota(leaders.begin(), leaders.end(), 0);
  const auto leader_of = [&](Node node) {
    while (leaders[node] != node) node = leaders[node] = leaders[leaders[node]];
    return node;
  };
  Plan forest;
  Plan chords;
  forest.reserve(plan.size());
  for (const Shipment& shipment : plan) {
    const Node first = leader_of(shipment.source);
    const Node second = leader_of(n_sources + shipment.target);
    (first == second ? chords : forest).push_back(shipment);
    leaders[std::max(first, second)] = std::min(first, second);
  }
  return {std::move(forest), std::move(chords)};
}

}  // namespace

NetworkSimplex::NetworkSimplex(Index n_sources, const Plan& plan, ConstVector guess)
    : n_sources_(static_cast<Node>(n_sources)),
      root_(static_cast<Node>(n_sources + guess.size)),
      links_(root_ + 1, Link{root_, 0, 0}),
      edges_(root_),
      paths_(2 * links_.size() + 2) {
  const auto [forest, chords] = forest_and_chords(plan, n_sources_, root_);
  hang_components(forest, guess);
  std::vector<Node> parents(root_);
  std::transform(links_.begin(), links_.end() - 1, parents.begin(), std::mem_fn(&Link::parent));
  tour_ = EulerTour(parents);
  for (Node node = 0; node < root_; ++node) edges_[node].down = tour_.first_edge_to(node);
  // Each chord enters with its flow, and drives another arc of its cycle out.
  for (const Shipment& chord : chords) {
    pivot({chord.source, n_sources_ + chord.target, chord.cost, 0, chord.mass});
  }
  recompute_potentials();
}

// Peels leaves off the forest. The XOR of a node's remaining shipments is, for a leaf, its last.
void NetworkSimplex::hang_components(const Plan& forest, ConstVector guess) {
  std::vector<Node> degree(root_);
  std::vector<Index> remaining(root_);
  for (Index k = 0; k < std::ssize(forest); ++k) {
    for (const Node end : {forest[k].source, n_sources_ + forest[k].target}) {
      ++degree[end];
      remaining[end] ^= k;
    }
  }
  std::vector<Node> leaves;
  for (Node node = 0; node < root_; ++node) {
    if (degree[node] == 1) leaves.push_back(node);
  }
  for (std::size_t next = 0; next < leaves.size(); ++next) {
    if (degree[leaves[next]] == 0) continue;
    const Index k = remaining[leaves[next]];
    const Node source = forest[k].source;
    const Node target = n_sources_ + forest[k].target;
    // Of the last two nodes of a component, the source stays on top.
    const auto [child, parent] =
        degree[target] == 1 ? std::pair(target, source) : std::pair(source, target);
    links_[child] = {parent, 0, forest[k].mass};
    edges_[child].cost = forest[k].cost;
    degree[child] = 0;
    remaining[parent] ^= k;
    if (--degree[parent] == 1) leaves.push_back(parent);
    if (degree[parent] == 0) edges_[parent].cost = forest[k].cost - guess[forest[k].target];
  }
}

std::vector<Node> NetworkSimplex::top_down_order() {
  std::vector<Node> child_of(tour_.n_tokens(), root_);
  for (Node node = 0; node < root_; ++node) child_of[edges_[node].down] = node;
  std::vector<Node> order(root_ + 1);
  Index count = 0;
  for (const EulerTour::Token token : tour_.flatten()) {
    order[count] = child_of[token];
    count += static_cast<Index>(child_of[token] != root_);
  }
  order.pop_back();
  return order;
}

// The tour holds u for a source and -v for a target. Each sum carries its rounding error along, so
// one huge cost on a path does not blur the small potentials beyond it.
void NetworkSimplex::recompute_potentials() {
  struct Sum {
    double rounded = 0;
    double error = 0;
  };
  std::vector<Sum> sums(root_ + 1);
  for (const Node node : top_down_order()) {
    const Sum above = sums[links_[node].parent];
    const double step = node < n_sources_ ? edges_[node].cost : -edges_[node].cost;
    const double rounded = above.rounded + step;
    const double taken = rounded - above.rounded;
    const double lost = (above.rounded - (rounded - taken)) + (step - taken);
    sums[node] = {rounded, above.error + lost};
    tour_.set_potential(node, rounded + sums[node].error);
  }
  relative_error_ = kTolerance / 2;
  absolute_error_ = 0;
}

Plan NetworkSimplex::basis() {
  const std::vector<Node> order = top_down_order();
  Plan result;
  result.reserve(root_);
  for (auto node = order.rbegin(); node != order.rend(); ++node) {
    const Link& link = links_[*node];
    if (link.parent == root_) continue;
    const auto [source, target] = std::minmax(*node, link.parent);
    result.push_back({source, target - n_sources_, link.flow, edges_[*node].cost});
  }
  return result;
}

Index NetworkSimplex::optimize(Execution& execution, const ArcTable& arcs) {
  Index total = 0;
  for (;;) {
    Index pivots = 0;
    for (; pivots < Index{2} * root_; ++pivots) {
      const Node searched_from = next_source_;
      const Entering entering = find_entering(arcs);
      if (entering.source < 0) break;
      pivot(entering);
      // Few pivots can take long too, if the searches for them are long.
      if (pivots % 256 == 255 || next_source_ / 4096 != searched_from / 4096) execution.poll();
    }
    if (pivots == 0) return total;
    total += pivots;
    execution.poll();
    recompute_potentials();
  }
}

// The best arc of the next few sources that have any. Longer searches save hardly any pivots.
NetworkSimplex::Entering NetworkSimplex::find_entering(const ArcTable& arcs) {
  const auto block = static_cast<Index>(std::sqrt(n_sources_) / 50) + 2;
  Entering best{.reduced_cost = -absolute_error_};
  for (Index seen = 0; seen < n_sources_ && (seen < block || best.source < 0); ++seen) {
    const Node source = next_source_;
    next_source_ = source + 1 == n_sources_ ? 0 : source + 1;
    const Node* targets = &arcs.targets[source * arcs.width];
    const double* costs = &arcs.costs[source * arcs.width];
    const double own = u(source);
    const double margin = relative_error_ * std::abs(own);
    double bar = own + best.reduced_cost - 2 * margin;
    for (Index k = 0; k < arcs.width; ++k) {
      const double other = v(targets[k]);
      if (costs[k] - other >= bar) [[likely]] {
        continue;
      }
      const double reduced_cost = (costs[k] - other) - own;
      if (reduced_cost >= -(margin + relative_error_ * std::abs(other) + absolute_error_)) continue;
      best = {source, n_sources_ + targets[k], costs[k], reduced_cost};
      bar = costs[k] - other;
    }
  }
  return best;
}

void NetworkSimplex::pivot(const Entering& entering) {
  const double size = std::abs(tour_.potential(entering.source)) +
                      std::abs(tour_.potential(entering.target)) + std::abs(entering.cost);
  absolute_error_ += 2 * kEpsilon * size;
  relative_error_ += kEpsilon;

  if (const Vector<Node> stem = blocked_stem(entering); stem.size > 0) {
    rehang(stem, entering.target, entering.flow, entering.cost, entering.reduced_cost);
    return;
  }
  const Cycle cycle = trace_cycle(entering);
  const Leaving leaving = find_leaving(cycle);
  if (leaving.flow > 0) {
    push_flow(cycle.source_side, leaving.flow);
    push_flow(cycle.target_side, leaving.flow);
  }
  const Mass flow = entering.flow + leaving.flow;
  if (leaving.on_source_side) {
    rehang(cycle.source_side.slice(0, leaving.position + 1), entering.target, flow, entering.cost,
           entering.reduced_cost);
  } else {
    rehang(cycle.target_side.slice(0, leaving.position + 1), entering.source, flow, entering.cost,
           -entering.reduced_cost);
  }
}

// With equal masses most pivots are degenerate, and stop at an empty arc just above the source.
// Returns the path up to such an arc, which spares tracing the whole cycle, or else nothing.
Vector<Node> NetworkSimplex::blocked_stem(const Entering& entering) {
  constexpr Index kLongest = 8;
  Node source = entering.source;
  for (Index k = 0; k < kLongest; k += 2) {
    paths_[k] = source;
    if (links_[source].flow == 0) {
      return {paths_.data(), tour_.is_below(edges_[source].down, entering.target) ? 0 : k + 1};
    }
    paths_[k + 1] = links_[source].parent;
    source = links_[paths_[k + 1]].parent;
  }
  return {};
}

// Climbs from both ends in step, leaving marks, until one side meets the other's. The two chains
// of loads overlap, and no depths or subtree sizes have to be kept up.
NetworkSimplex::Cycle NetworkSimplex::trace_cycle(const Entering& entering) {
  if (last_mark_ >= std::numeric_limits<std::uint32_t>::max() - 2) {
    for (Link& link : links_) link.mark = 0;
    last_mark_ = 0;
  }
  const std::uint32_t left_mark = ++last_mark_;
  const std::uint32_t right_mark = ++last_mark_;
  Link* links = links_.data();
  Node* left = paths_.data();
  Node* right = left + paths_.size() / 2;
  const auto before = [](Node* path, Node apex) {
    Index size = 0;
    while (path[size] != apex) ++size;
    return Vector<Node>{path, size};
  };

  Node a = entering.source;
  Node b = entering.target;
  for (Index steps = 0;; ++steps) {
    if (links[a].mark == right_mark) return {{left, steps}, before(right, a)};
    links[a].mark = left_mark;
    left[steps] = a;
    if (links[b].mark == left_mark) return {before(left, b), {right, steps}};
    links[b].mark = right_mark;
    right[steps] = b;
    a = links[a].parent;
    b = links[b].parent;
  }
}

// On either side the arcs at even positions lose flow. Among ties, the last one met on the way
// from the apex down to the source, across the entering arc and back up must leave.
NetworkSimplex::Leaving NetworkSimplex::find_leaving(const Cycle& cycle) const {
  Leaving leaving{true, 0, std::numeric_limits<Mass>::max()};
  for (Index k = 0; k < cycle.source_side.size; k += 2) {
    const Mass flow = links_[cycle.source_side[k]].flow;
    if (flow < leaving.flow) leaving = {true, k, flow};
    if (flow == 0) return leaving;  // No arc on the target side is without flow.
  }
  for (Index k = 0; k < cycle.target_side.size; k += 2) {
    const Mass flow = links_[cycle.target_side[k]].flow;
    if (flow <= leaving.flow) leaving = {false, k, flow};
  }
  return leaving;
}

void NetworkSimplex::push_flow(Vector<Node> path, Mass amount) {
  for (const Node node : path) {
    links_[node].flow -= amount;
    amount = -amount;
  }
}

// Turns the stem over, so that its first node hangs from `new_parent` and its last arc drops out.
void NetworkSimplex::rehang(Vector<Node> stem, Node new_parent, Mass flow, double cost,
                            double shift) {
  Edge edge{cost, edges_[stem[stem.size - 1]].down};
  tour_.move_subtree(edge.down, stem[0], new_parent, shift);
  for (const Node node : stem) {
    links_[node].parent = std::exchange(new_parent, node);
    std::swap(links_[node].flow, flow);
    std::swap(edges_[node], edge);
    edge.down ^= 1;
  }
}

}  // namespace simvalid::transport
