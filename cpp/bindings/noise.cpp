#include "bindings/common.hpp"
#include "noise/laws.hpp"
#include "noise/mixture.hpp"

namespace simvalid::bindings {
namespace {

py::tuple noise_innovations(const Doubles& axes, const Doubles& eigenvalues, const Doubles& ratios,
                            const Doubles& lower, Index n_judged, const Doubles& columns,
                            int workers) {
  const NoiseFamily family{matrix(axes), matrix(eigenvalues), vector(ratios), matrix(lower),
                           n_judged};
  const Index n_shapes = family.eigenvalues.rows;
  const Index size = matrix(columns).rows;
  const Index count = matrix(columns).cols;
  require(family.axes.rows == n_shapes * size && family.axes.cols == size &&
              family.eigenvalues.cols == size && 0 < n_judged && n_judged <= size,
          "expected a square of axes and an eigenvalue for each mode");
  require(family.ratios.size == kWhiteRatios && family.lower.cols == kWhiteRatios &&
              family.lower.rows == n_shapes * n_judged * (n_judged + 1) / 2,
          "expected a triangle for each law");
  Doubles rotated({n_shapes * count, size});
  Doubles errors({n_shapes * kWhiteRatios * n_judged, count});
  Doubles gram({n_shapes * kWhiteRatios * count, count});
  run(workers, innovations, family, matrix(columns),
      Innovations{mutable_matrix(rotated), mutable_matrix(errors), mutable_matrix(gram)});
  return py::make_tuple(rotated, errors, gram);
}

Doubles student_tails(const Doubles& errors, const Doubles& squares, const Doubles& log_weights,
                      const Doubles& freedoms, int workers) {
  const StudentMixtures mixtures{matrix(errors), matrix(squares), matrix(log_weights),
                                 vector(freedoms)};
  for (const ConstMatrix each : {mixtures.errors, mixtures.squares, mixtures.log_weights}) {
    require(each.rows == mixtures.errors.rows && each.cols == freedoms.size(), "sizes differ");
  }
  Doubles tails(freedoms.size());
  run(workers, mixture_tails, mixtures, mutable_vector(tails));
  return tails;
}

}  // namespace

void bind_noise(py::module_& module) {
  module.def("innovations", noise_innovations, "axes"_a, "eigenvalues"_a, "ratios"_a, "lower"_a,
             "n_judged"_a, "columns"_a, "workers"_a);
  module.def("mixture_tails", student_tails, "errors"_a, "squares"_a, "log_weights"_a, "freedoms"_a,
             "workers"_a);
}

}  // namespace simvalid::bindings
