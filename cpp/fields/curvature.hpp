// A value from its stencil: linear in the face, plus what that misses of a fitted parabola Q.
//
//   f(p) ≈ Σ w_i f_i + s (Q(p) - Σ w_i Q(x_i))
//
// s is the share of the nodes' departure from a plane that Q explains. It is nearly 1 where the
// field is smooth, and small at a front, where a parabola would overshoot.
#pragma once

#include "fields/locator.hpp"

namespace simvalid::fields {

struct Estimate {
  double value;
  double error;
};

// Least squares by modified Gram-Schmidt. Each column's last entry is its value at the point.
template <int D>
class LocalFit {
 public:
  static constexpr int kRows = static_cast<int>(std::tuple_size_v<decltype(Stencil<D>::nodes)>);
  using Column = Point<kRows + 1>;

  // `weights` are those of the linear interpolant, with -1 for the point.
  LocalFit(const Column& values, const Column& weights) : rest_(values), weights_(weights) {}

  int size() const { return size_; }
  const Column& column(int j) const { return columns_[j]; }
  double misfit() const { return over_nodes(rest_, rest_); }

  // Gives the new term's correction to the interpolant. A term that the nodes hardly determine
  // is left out.
  double add(Column column, double least_share) {
    const double before = over_nodes(column, column);
    for (int j = 0; j < size_; ++j) column = column - over_nodes(columns_[j], column) * columns_[j];
    const double after = over_nodes(column, column);
    const double missed = -dot(weights_, column);
    if (after <= least_share * before || missed * missed > kMostGain * kMostGain * after) return 0;
    const Column& unit = columns_[size_++] = (1 / std::sqrt(after)) * column;
    const double coefficient = over_nodes(unit, rest_);
    rest_ = rest_ - coefficient * unit;
    return coefficient * missed / std::sqrt(after);
  }

 private:
  static constexpr double kMostGain = 1;  // No term may magnify the values' own errors.

  static double over_nodes(const Column& a, const Column& b) {
    std::array<double, 2> sums{};  // Two chains, which the compiler puts in one register.
    for (int i = 0; i < kRows; i += 2) {
      for (int lane = 0; lane < 2; ++lane) sums[lane] += a[i + lane] * b[i + lane];
    }
    return sums[0] + sums[1];
  }

  std::array<Column, (D + 1) * (D + 2) / 2> columns_;
  int size_ = 0;
  Column rest_;
  Column weights_;
};

// The face's own axes, and then those along which the other nodes spread most.
template <int D>
Frame<D> tangent_frame(const NodeTree<D>& tree, const Stencil<D>& stencil) {
  Frame<D> frame{};
  const Point<D>& first = tree[stencil.nodes[0]];
  for (int i = 1; i < stencil.n_vertices; ++i) frame.extend(tree[stencil.nodes[i]] - first);
  while (frame.size < D - 1) {
    Point<D> widest{};
    for (const Node node : stencil.nodes) {
      const Point<D> normal = node == kNoNode ? widest : frame.normal_part(tree[node] - first);
      if (square(normal) > square(widest)) widest = normal;
    }
    if (!frame.extend(widest)) break;
  }
  return frame;
}

// `values` are in the tree's order, with a range of about 1. NaN marks a node without a value, and
// a point that would need one gets NaN too. On a surface the value is that at the point's foot.
template <int D>
Estimate interpolate(const NodeTree<D>& tree, ConstVector values, Point<D> point,
                     const Stencil<D>& stencil, bool on_surface) {
  constexpr double kNeeded = 1e-6;       // A vertex with less weight is within the search's slack.
  constexpr double kDependent = 1e-20;   // Of a linear term's square: what rounding leaves.
  constexpr double kHardlyShown = 1e-4;  // Of a quadratic term's.
  constexpr double kErrorPerMisfit = 1.5;  // It puts smooth fields' errors within a factor of two.
  using Fit = LocalFit<D>;
  using Column = Fit::Column;

  Column weights{};
  Point<D> foot{};
  double total = 0;
  double linear = 0;
  for (int i = 0; i < stencil.n_vertices; ++i) {
    const double value = values[stencil.nodes[i]];
    if (std::isnan(value) && std::abs(stencil.weights[i]) > kNeeded) return {value, value};
    if (std::isnan(value)) continue;
    total += weights[i] = stencil.weights[i];
    linear += weights[i] * value;
    foot = foot + weights[i] * (tree[stencil.nodes[i]] - point);
  }
  weights = (1 / total) * weights;
  weights.back() = -1;
  linear /= total;
  if (on_surface) point = point + (1 / total) * foot;

  const Frame<D> frame = on_surface ? tangent_frame(tree, stencil) : Frame<D>{};
  const int dims = on_surface ? frame.size : D;
  Column ones{};
  Column departures{};
  std::array<Column, D> coordinates{};
  double count = 0;
  double face_square = 0;
  double stencil_square = 0;
  for (int i = 0; i < Fit::kRows; ++i) {
    const Node node = stencil.nodes[i];
    if (node == kNoNode || std::isnan(values[node])) continue;
    const Point<D> y = tree[node] - point;
    count += ones[i] = 1;
    departures[i] = values[node] - linear;
    for (int k = 0; k < dims; ++k) coordinates[k][i] = on_surface ? dot(frame.axes[k], y) : y[k];
    face_square += std::abs(weights[i]) * square(y);
    stencil_square += square(y);
  }
  if (face_square == 0) return {linear, 0};
  ones.back() = 1;

  Fit fit(departures, weights);
  fit.add(ones, kDependent);
  for (int k = 0; k < dims; ++k) linear += fit.add(coordinates[k], kDependent);
  const int n_linear = fit.size();
  const double beyond_plane = fit.misfit();
  double bend = 0;
  for (int j = 1; j < n_linear; ++j) {
    for (int k = j; k < n_linear; ++k) {
      Column product;
      for (int i = 0; i <= Fit::kRows; ++i) product[i] = fit.column(j)[i] * fit.column(k)[i];
      bend += fit.add(product, kHardlyShown);
    }
  }
  const double unexplained = beyond_plane > 0 ? std::min(fit.misfit() / beyond_plane, 1.0) : 0;

  // The error has the bend that was withheld; the misfit, scaled from the stencil to the face; and
  // the next term of a series that falls from the range to the bend, which no misfit may show.
  const double nearness = std::min(face_square * count / stencil_square, 1.0);
  const double from_misfit =
      kErrorPerMisfit * nearness * std::sqrt(fit.misfit() / std::max(count - fit.size(), 1.0));
  const double variance =
      bend * bend * (unexplained * unexplained + std::abs(bend)) + from_misfit * from_misfit;
  return {linear + (1 - unexplained) * bend, std::sqrt(variance)};
}

}  // namespace simvalid::fields
