#include "regression/neighbours.hpp"

#include <array>
#include <vector>

#include "support/simd.hpp"

namespace simvalid {
namespace {

using Batches = AlignedVector<Batch>;

constexpr Index kGroupsPerTask = 16;

// Where row i of a packed lower triangle begins.
constexpr Index row_start(Index i) { return i * (i + 1) / 2; }

Batch dot(const Batch* a, const Batch* b, Index count) {
  Quad sums = quad_of(0);
  Index i = 0;
  for (; i + 4 <= count; i += 4) {
    sums = quad([&](Index k) { return xsimd::fma(a[i + k], b[i + k], sums[k]); });
  }
  for (; i < count; ++i) sums[0] = xsimd::fma(a[i], b[i], sums[0]);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// The small systems of kLanes targets, one in each lane. Rows below m are the neighbours, and row m
// is the target.
class Group {
 public:
  explicit Group(Neighbourhoods data)
      : data_(data),
        m_(data.neighbours.cols),
        dims_(data.points.cols),
        offsets_(m_ * dims_ + dims_, Batch(0)),
        present_(m_ + 1, Batch(1)),
        entries_(round_up(row_start(m_ + 1) * kLanes, kPadding)),
        lower_(row_start(m_ + 1)),
        inverse_pivots_(m_),
        weights_(m_) {}

  // Takes the targets from `first` on; the last one fills any spare lanes.
  void solve(const Kernel& kernel, Index first) {
    first_ = first;
    measure();
    kernel.apply_profile(as_vector(entries_));
    factor();
    std::copy_n(&lower_[row_start(m_)], m_, weights_.begin());
    back_substitute(weights_);
  }

  Batch variance() const { return lower_[row_start(m_) + m_]; }
  const Batches& weights() const { return weights_; }

  // The entry of `source` at each neighbour, or 0.
  void gather(ConstVector source, Batches& out) const {
    for (Index j = 0; j < m_; ++j)
      out[j] = at_neighbour(j, [&](Index i, Index) { return source[i]; });
  }

  void scatter(Batch values, Matrix<double> out, Index column) const {
    std::array<double, kLanes> lanes{};
    store(lanes.data(), values);
    for (Index lane = 0; lane < std::min(kLanes, out.rows - first_); ++lane) {
      out(first_ + lane, column) = lanes[lane];
    }
  }

 private:
  template <class Value>
  Batch at_neighbour(Index j, Value value) const {
    std::array<double, kLanes> lanes{};
    for (Index lane = 0; lane < kLanes; ++lane) {
      const Index target = std::min(first_ + lane, data_.targets.rows - 1);
      if (const Index i = data_.neighbours(target, j); i >= 0) lanes[lane] = value(i, target);
    }
    return load(lanes.data());
  }

  void measure() {
    std::ranges::fill(entries_, 0.0);
    for (Index j = 0; j < m_; ++j) present_[j] = at_neighbour(j, [](Index, Index) { return 1.0; });
    for (Index k = 0; k < dims_; ++k) {
      Batch* x = &offsets_[k * (m_ + 1)];
      for (Index j = 0; j < m_; ++j) {
        x[j] = at_neighbour(
            j, [&](Index i, Index t) { return data_.points(i, k) - data_.targets(t, k); });
      }
      for (Index i = 1; i <= m_; ++i) {
        for (Index j = 0; j < i; ++j) {
          double* square = &entries_[(row_start(i) + j) * kLanes];
          store(square, xsimd::fma(x[i] - x[j], x[i] - x[j], load(square)));
        }
      }
    }
  }

  // Cholesky's method, with the last pivot left as a variance. An absent neighbour is uncorrelated
  // with all the rest, and so gets no weight.
  void factor() {
    gather(data_.nuggets, weights_);
    for (Index i = 0; i <= m_; ++i) {
      Batch* row = &lower_[row_start(i)];
      for (Index j = 0; j < i; ++j) {
        const Batch entry =
            load(&entries_[(row_start(i) + j) * kLanes]) * present_[i] * present_[j];
        row[j] = (entry - dot(row, &lower_[row_start(j)], j)) * inverse_pivots_[j];
      }
      row[i] = 1 - dot(row, row, i);
      if (i < m_) inverse_pivots_[i] = 1 / xsimd::sqrt(row[i] + weights_[i]);
    }
  }

  // x ← L⁻ᵀ x.
  void back_substitute(Batches& x) const {
    for (Index i = m_ - 1; i >= 0; --i) {
      x[i] *= inverse_pivots_[i];
      for (Index j = 0; j < i; ++j) x[j] = xsimd::fnma(lower_[row_start(i) + j], x[i], x[j]);
    }
  }

  Neighbourhoods data_;
  Index m_;
  Index dims_;
  Index first_ = 0;
  Batches offsets_;                // From the target, axis by axis.
  Batches present_;                // 1 or 0.
  AlignedVector<double> entries_;  // Each pair's r², and then the kernel's value there.
  Batches lower_;
  Batches inverse_pivots_;
  Batches weights_;
};

// Calls use(group) with each group solved.
template <class Use>
void for_each_group(Execution& execution, const Kernel& kernel, Neighbourhoods data, Use use) {
  const Index m = data.neighbours.cols;
  const double nanoseconds = work(data.targets.rows, m, m, 2 + work(m, 0.02));
  execution.run_ranges(data.targets.rows, kGroupsPerTask * kLanes, nanoseconds,
                       [&](Index first, Index count) {
                         Group group(data);
                         for (Index start = first; start < first + count; start += kLanes) {
                           group.solve(kernel, start);
                           use(group);
                         }
                       });
}

}  // namespace

void condition(Execution& execution, const Kernel& kernel, Neighbourhoods data,
               Matrix<double> weights, Vector<double> variances) {
  for_each_group(execution, kernel, data, [&](const Group& group) {
    for (Index j = 0; j < weights.cols; ++j) group.scatter(group.weights()[j], weights, j);
    group.scatter(group.variance(), {variances.data, variances.size, 1}, 0);
  });
}

}  // namespace simvalid
