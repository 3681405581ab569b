#include "bindings/common.hpp"
#include "mmd/labels.hpp"
#include "mmd/median.hpp"
#include "mmd/permutations.hpp"

namespace simvalid::bindings {
namespace {

using Labels = Array<LabelWord>;

Matrix<const LabelWord> labels_for(const Labels& labels, Index n_points) {
  require(matrix(labels).rows == ceil_div(n_points, kWordBits), "expected one bit for each point");
  return matrix(labels);
}

Labels draw_labels(Index n_points, Index n_labelled, const Array<std::uint64_t>& seeds,
                   int workers) {
  require(0 <= n_labelled && n_labelled <= n_points, "too many points are to be labelled");
  Labels labels({ceil_div(n_points, kWordBits), vector(seeds).size});
  run(workers, random_labels, n_points, n_labelled, vector(seeds), mutable_matrix(labels));
  return labels;
}

py::tuple quadratic_forms(const Kernel& kernel, const Doubles& points, const Labels& labels,
                          double centre, int workers) {
  Doubles out(matrix(labels).cols);
  const double total = run(workers, split_quadratic_forms, kernel, points_for(kernel, points),
                           labels_for(labels, matrix(points).rows), centre, mutable_vector(out));
  return py::make_tuple(out, total);
}

Doubles products(const Doubles& rows, const Labels& labels, double centre, int workers) {
  Doubles out({matrix(rows).rows, matrix(labels).cols});
  run(workers, split_products, matrix(rows), labels_for(labels, matrix(rows).cols), centre,
      mutable_matrix(out));
  return out;
}

double median(const Doubles& points, bool apart_only, int workers) {
  require(points.size() > 0, "expected points");
  return run(workers, median_distance, matrix(points), apart_only);
}

}  // namespace

void bind_mmd(py::module_& module) {
  module.def("random_labels", draw_labels, "n_points"_a, "n_labelled"_a, "seeds"_a, "workers"_a);
  module.def("split_quadratic_forms", quadratic_forms, "kernel"_a, "points"_a, "labels"_a,
             "centre"_a, "workers"_a);
  module.def("split_products", products, "rows"_a, "labels"_a, "centre"_a, "workers"_a);
  module.def("median_distance", median, "points"_a, "apart_only"_a, "workers"_a);
}

}  // namespace simvalid::bindings
