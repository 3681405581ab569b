// What the solver asks of a problem's costs, whether they come from points or from a matrix.
#pragma once

#include <memory>
#include <vector>

#include "support/execution.hpp"
#include "transport/types.hpp"

namespace simvalid::transport {

class Shortlist;

// One side of a problem, and how many neighbouring points make one point of the next coarser one.
struct Grouping {
  Vector<const Mass> masses;
  Index size;

  Index n_groups() const { return ceil_div(masses.size, size); }
  Node begin(Index group) const { return static_cast<Node>(std::min(group * size, masses.size)); }
  Node end(Index group) const { return begin(group + 1); }
  std::vector<Mass> group_masses() const;
  // Each point's share of the mass of its group.
  std::vector<double> shares() const;
};

// Points that are close in number are alike in cost.
class Costs {
 public:
  virtual ~Costs() = default;

  virtual double operator()(Node source, Node target) const = 0;

  // Sets the potentials v that price() uses.
  virtual void set_potentials(ConstVector v) = 0;
  // Offers c_ij - v_j, for every j that could get in, to the list of each source from `first` on.
  // Sources start looking at different targets, so that ties do not all go the same way.
  virtual void price(Index first, Vector<Shortlist> lists) const = 0;
  // The rough time that price() takes for one source.
  virtual double nanoseconds_per_source() const = 0;

  // Whether the cost is a distance, so that all the targets along a ray are nearly tied.
  virtual bool is_distance() const { return false; }

  // Where the sources lie. It has no columns if that is not known.
  virtual ConstMatrix source_points() const { return {}; }

  virtual std::unique_ptr<Costs> coarsen(Execution& execution, Grouping sources,
                                         Grouping targets) const = 0;
  // v_j = min_I c(I, j) - u_I, over the groups I of sources.
  virtual std::vector<double> extend_potentials(Execution& execution, Grouping sources,
                                                ConstVector group_u) const = 0;
};

inline std::vector<Mass> Grouping::group_masses() const {
  std::vector<Mass> totals(n_groups());
  for (Index i = 0; i < masses.size; ++i) totals[i / size] += masses[i];
  return totals;
}

inline std::vector<double> Grouping::shares() const {
  const std::vector<Mass> totals = group_masses();
  std::vector<double> result(masses.size);
  for (Index i = 0; i < masses.size; ++i) {
    result[i] = static_cast<double>(masses[i]) / static_cast<double>(totals[i / size]);
  }
  return result;
}

}  // namespace simvalid::transport
