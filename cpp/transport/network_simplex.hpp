// The primal network simplex method on a bipartite graph without capacities.
//
// The basis is a tree over the sources, the targets and an extra root. Each component of the plan
// hangs from the root by an arc out of one of its sources. Nothing leaves the root, so those arcs
// never carry flow and need no large cost. Every arc without flow points towards the root; the
// choice of leaving arc keeps it so, and that rules out cycling (Cunningham, 1976).
#pragma once

#include <vector>

#include "support/execution.hpp"
#include "transport/euler_tour.hpp"
#include "transport/types.hpp"

namespace simvalid::transport {

class NetworkSimplex {
 public:
  // `plan` has positive shipments that reach every point. The potentials of each of its components
  // are free up to a constant, which is set to agree with `guess` at one target.
  NetworkSimplex(Index n_sources, const Plan& plan, ConstVector guess);

  // Pivots until no arc in the table has a negative reduced cost. Returns the number of pivots.
  Index optimize(Execution& execution, const ArcTable& arcs);

  double u(Node source) const { return tour_.potential(source); }
  double v(Node target) const { return -tour_.potential(n_sources_ + target); }

  // The arcs of the basis, empty ones too, each after all those below it in the tree.
  Plan basis();

 private:
  // A node and the arc to its parent. Sources come first, then targets, then the root.
  struct Link {
    Node parent;
    std::uint32_t mark;
    Mass flow;
  };
  struct Edge {
    double cost;  // Under the root, the source's potential.
    EulerTour::Token down;
  };
  struct Entering {
    Node source = -1;
    Node target = -1;
    double cost = 0;
    double reduced_cost = 0;
    Mass flow = 0;  // That it has already.
  };
  // The tree paths from the entering arc's two ends up to, but without, the node where they meet.
  struct Cycle {
    Vector<Node> source_side;
    Vector<Node> target_side;
  };
  struct Leaving {
    bool on_source_side;
    Index position;
    Mass flow;
  };

  void hang_components(const Plan& forest, ConstVector guess);
  std::vector<Node> top_down_order();
  void recompute_potentials();

  Entering find_entering(const ArcTable& arcs);
  void pivot(const Entering& entering);
  Vector<Node> blocked_stem(const Entering& entering);
  Cycle trace_cycle(const Entering& entering);
  Leaving find_leaving(const Cycle& cycle) const;
  void push_flow(Vector<Node> path, Mass amount);
  void rehang(Vector<Node> stem, Node new_parent, Mass flow, double cost, double shift);

  Node n_sources_;
  Node root_;
  std::vector<Link> links_;
  std::vector<Edge> edges_;
  EulerTour tour_;
  std::vector<Node> paths_;
  std::uint32_t last_mark_ = 0;
  Node next_source_ = 0;

  // Rounding in the potentials since they were last recomputed: a share of each, plus a constant.
  double relative_error_ = 0;
  double absolute_error_ = 0;
};

}  // namespace simvalid::transport
