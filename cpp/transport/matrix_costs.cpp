#include "transport/matrix_costs.hpp"

#include <algorithm>
#include <mutex>
#include <numeric>
#include <utility>

#include "support/kd_order.hpp"
#include "transport/shortlist.hpp"

namespace simvalid::transport {
namespace {

std::vector<Index> identity(Index size) {
  std::vector<Index> order(size);
  std::iota(order.begin(), order.end(), 0);
  return order;
}

// Stand-ins for coordinates: each point's costs to a few landmarks on the other side, less their
// mean. Points that agree in these tend to have the same costs, up to a constant, everywhere.
template <class Cost>
OwnedMatrix embed(Index n_points, Index n_others, Cost cost) {
  const Index n_landmarks = std::min<Index>(n_others, 16);
  OwnedMatrix result(n_points, n_landmarks);
  for (Index i = 0; i < n_points; ++i) {
    const Vector<double> row{result.view().row(i), n_landmarks};
    for (Index k = 0; k < n_landmarks; ++k) {
      // Multiples of the golden ratio fall in step with no regular layout of the points.
      const double fraction = std::fmod(work(k, std::numbers::phi), 1.0);
      row[k] = cost(i, static_cast<Index>(fraction * work(n_others)));
    }
    const double mean = std::accumulate(row.begin(), row.end(), 0.0) / work(n_landmarks);
    for (double& value : row) value -= mean;
  }
  return result;
}

class MatrixCosts final : public Costs {
 public:
  MatrixCosts(ConstMatrix matrix, double ceiling, std::vector<Index> rows, std::vector<Index> cols)
      : matrix_(matrix),
        ceiling_(ceiling),
        rows_(std::move(rows)),
        cols_(std::move(cols)),
        target_of_col_(inverse(cols_)),
        v_(matrix.cols) {}

  explicit MatrixCosts(OwnedMatrix owned)
      : MatrixCosts(owned.view(), kInfinity, identity(owned.view().rows),
                    identity(owned.view().cols)) {
    owned_ = std::move(owned);
  }

  double operator()(Node source, Node target) const override {
    return std::min(matrix_(rows_[source], cols_[target]), ceiling_);
  }

  void set_potentials(ConstVector v) override {
    for (Index j = 0; j < v.size; ++j) v_[cols_[j]] = v[j];
  }

  void price(Index first, Vector<Shortlist> lists) const override {
    for (Index i = 0; i < lists.size; ++i) {
      const double* row = matrix_.row(rows_[first + i]);
      const Index start = cols_[(first + i) * matrix_.cols / matrix_.rows] / kQuad * kQuad;
      scan(row, start, matrix_.cols, lists[i]);
      scan(row, 0, start, lists[i]);
      for (auto& entry : lists[i].entries()) {
        entry.target = static_cast<Node>(target_of_col_[entry.target]);
      }
    }
  }

  double nanoseconds_per_source() const override { return work(matrix_.cols, 0.7); }

  std::unique_ptr<Costs> coarsen(Execution& execution, Grouping sources,
                                 Grouping targets) const override {
    OwnedMatrix coarse(sources.n_groups(), targets.n_groups());
    const std::vector<double> shares = targets.shares();
    for_each_mean_row(execution, sources, [&](Index group, const std::vector<double>& row) {
      for (Index other = 0; other < targets.n_groups(); ++other) {
        double mean = 0;
        for (Index j = targets.begin(other); j < targets.end(other); ++j) {
          mean += shares[j] * row[cols_[j]];
        }
        coarse.view()(group, other) = mean;
      }
    });
    return std::make_unique<MatrixCosts>(std::move(coarse));
  }

  std::vector<double> extend_potentials(Execution& execution, Grouping sources,
                                        ConstVector group_u) const override {
    std::vector<double> least(matrix_.cols, kInfinity);
    std::mutex mutex;
    for_each_mean_row(execution, sources, [&](Index group, const std::vector<double>& row) {
      const double u = group_u[group];
      const std::scoped_lock lock(mutex);
      for (Index j = 0; j < matrix_.cols; ++j) least[j] = std::min(least[j], row[j] - u);
    });
    return take<double>(as_vector(least), cols_);
  }

 private:
  void scan(const double* row, Index begin, Index end, Shortlist& list) const {
    Index j = begin;
    for (; j + kQuad <= end; j += kQuad) {
      const auto value = [&](Index b) {
        return xsimd::min(load(row + j + b * kLanes), Batch(ceiling_)) - load(&v_[j + b * kLanes]);
      };
      list.offer(quad(value), j);
    }
    for (; j < end; ++j) list.offer(std::min(row[j], ceiling_) - v_[j], j);
  }

  // Calls use(group, the mean of its rows, in the matrix's own column order) from several threads.
  template <class Use>
  void for_each_mean_row(Execution& execution, Grouping sources, Use use) const {
    const std::vector<double> shares = sources.shares();
    const double nanoseconds = work(matrix_.rows, matrix_.cols);
    execution.run_ranges(sources.n_groups(), 16, nanoseconds, [&](Index first, Index count) {
      std::vector<double> mean(matrix_.cols);
      for (Index group = first; group < first + count; ++group) {
        std::ranges::fill(mean, 0.0);
        for (Index i = sources.begin(group); i < sources.end(group); ++i) {
          const double* row = matrix_.row(rows_[i]);
          const double share = shares[i];
          const double ceiling = ceiling_;
          for (Index j = 0; j < matrix_.cols; ++j) mean[j] += share * std::min(row[j], ceiling);
        }
        use(group, mean);
      }
    });
  }

  OwnedMatrix owned_{0, 0};
  ConstMatrix matrix_;
  double ceiling_;
  std::vector<Index> rows_;
  std::vector<Index> cols_;
  std::vector<Index> target_of_col_;
  std::vector<double> v_;  // In the matrix's own column order.
};

}  // namespace

Problem matrix_problem(Execution& execution, ConstMatrix matrix, double ceiling) {
  const auto by_row = [&](Index i, Index j) { return std::min(matrix(i, j), ceiling); };
  const auto by_col = [&](Index j, Index i) { return by_row(i, j); };
  Problem problem{nullptr, kd_order(execution, embed(matrix.rows, matrix.cols, by_row).view()),
                  kd_order(execution, embed(matrix.cols, matrix.rows, by_col).view())};
  problem.costs =
      std::make_unique<MatrixCosts>(matrix, ceiling, problem.source_order, problem.target_order);
  return problem;
}

}  // namespace simvalid::transport
