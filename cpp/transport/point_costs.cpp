#include "transport/point_costs.hpp"

#include <algorithm>
#include <utility>

#include "support/kd_order.hpp"
#include "transport/ground_cost.hpp"
#include "transport/point_search.hpp"

namespace simvalid::transport {
namespace {

OwnedMatrix centroids(ConstMatrix points, Grouping grouping) {
  const std::vector<double> shares = grouping.shares();
  OwnedMatrix result(grouping.n_groups(), points.cols);
  for (Index group = 0; group < grouping.n_groups(); ++group) {
    // Offsets from the first point keep the centroid of equal points exactly on them.
    const double* first = points.row(grouping.begin(group));
    double* centroid = result.view().row(group);
    for (Index i = grouping.begin(group); i < grouping.end(group); ++i) {
      for (Index k = 0; k < points.cols; ++k) centroid[k] += shares[i] * (points(i, k) - first[k]);
    }
    for (Index k = 0; k < points.cols; ++k) centroid[k] += first[k];
  }
  return result;
}

template <class Ground>
void minimize(Execution& execution, Ground ground, ConstMatrix x, ConstMatrix y, ConstVector v,
              Vector<double> out) {
  constexpr Index kBatch = 32;
  PointSearch search(ground, y);
  search.set_potentials(v);
  const double nanoseconds = work(x.rows, search.nanoseconds_per_query());
  execution.run_ranges(x.rows, kBatch, nanoseconds, [&](Index first, Index count) {
    std::array<Shortlist, kBatch> lists;
    for (Shortlist& list : lists) list.reset(1, kInfinity);
    search.search(x.row_range(first, count), {lists.data(), count}, 0);
    for (Index i = 0; i < count; ++i) out[first + i] = lists[i].bar();
  });
}

template <class Ground>
class PointCosts final : public Costs {
 public:
  PointCosts(Ground ground, OwnedMatrix x, OwnedMatrix y)
      : ground_(ground), x_(std::move(x)), y_(std::move(y)), search_(ground, y_.view()) {}

  double operator()(Node source, Node target) const override {
    return ground_(x_.view().row(source), y_.view().row(target), x_.view().cols);
  }

  void set_potentials(ConstVector v) override { search_.set_potentials(v); }

  void price(Index first, Vector<Shortlist> lists) const override {
    search_.search(x_.view().row_range(first, lists.size), lists,
                   first * y_.view().rows / x_.view().rows);
  }

  double nanoseconds_per_source() const override { return search_.nanoseconds_per_query(); }

  bool is_distance() const override { return ground_.is_distance(); }

  ConstMatrix source_points() const override { return x_.view(); }

  std::unique_ptr<Costs> coarsen(Execution& /*execution*/, Grouping sources,
                                 Grouping targets) const override {
    return std::make_unique<PointCosts>(ground_, centroids(x_.view(), sources),
                                        centroids(y_.view(), targets));
  }

  std::vector<double> extend_potentials(Execution& execution, Grouping sources,
                                        ConstVector group_u) const override {
    std::vector<double> v(y_.view().rows);
    minimize(execution, ground_, y_.view(), centroids(x_.view(), sources).view(), group_u,
             as_vector(v));
    return v;
  }

 private:
  Ground ground_;
  OwnedMatrix x_;
  OwnedMatrix y_;
  PointSearch<Ground> search_;
};

// The centroids of k-d cells lie almost on a lattice. If both sides' lattices are aligned, the
// coarse optimum locks one onto the other, and that error spans the whole domain. So the sources'
// cells are cut at an angle.
std::vector<Index> oblique_order(Execution& execution, ConstMatrix points) {
  constexpr Index kFewest = 4096;  // Up to here no error spans many points.
  constexpr double kCosine = 0.8;
  constexpr double kSine = 0.6;
  if (points.rows <= kFewest || points.cols > kMaxTreeDims) return kd_order(execution, points);
  OwnedMatrix turned(points.rows, points.cols);
  for (Index i = 0; i < points.rows; ++i) {
    double* point = turned.view().row(i);
    std::copy_n(points.row(i), points.cols, point);
    for (Index k = 1; k < points.cols; ++k) {
      const double before = point[k - 1];
      point[k - 1] = kCosine * before + kSine * point[k];
      point[k] = kCosine * point[k] - kSine * before;
    }
  }
  return kd_order(execution, turned.view());
}

template <class Function>
auto with_ground_cost(Metric metric, Function function) {
  if (metric.norm == Norm::kOne) return function(GroundCost<Norm::kOne>(metric.order));
  if (metric.norm == Norm::kTwo) return function(GroundCost<Norm::kTwo>(metric.order));
  return function(GroundCost<Norm::kMax>(metric.order));
}

}  // namespace

Problem point_problem(Execution& execution, Metric metric, ConstMatrix x, ConstMatrix y) {
  Problem problem;
  execution.run(2, work(x.rows + y.rows, 100), [&](Index side, int /*worker*/) {
    if (side == 0) problem.source_order = oblique_order(execution, x);
    if (side == 1) problem.target_order = kd_order(execution, y);
  });
  problem.costs = with_ground_cost(metric, [&](auto ground) -> std::unique_ptr<Costs> {
    return std::make_unique<PointCosts<decltype(ground)>>(
        ground, take_rows(x, problem.source_order), take_rows(y, problem.target_order));
  });
  return problem;
}

void c_transform(Execution& execution, Metric metric, ConstMatrix x, ConstMatrix y, ConstVector v,
                 Vector<double> out) {
  const std::vector<Index> order = kd_order(execution, y);
  const std::vector<double> ordered_v = take(v, order);
  with_ground_cost(metric, [&](auto ground) {
    minimize(execution, ground, x, take_rows(y, order).view(), as_vector(ordered_v), out);
  });
}

}  // namespace simvalid::transport
