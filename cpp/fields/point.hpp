// Points of a few coordinates, held by value.
#pragma once

#include <array>
#include <cmath>

namespace simvalid::fields {

template <int D>
struct Point : std::array<double, D> {
  friend Point operator+(Point a, const Point& b) {
    for (int k = 0; k < D; ++k) a[k] += b[k];
    return a;
  }
  friend Point operator-(Point a, const Point& b) {
    for (int k = 0; k < D; ++k) a[k] -= b[k];
    return a;
  }
  friend Point operator*(double factor, Point a) {
    for (int k = 0; k < D; ++k) a[k] *= factor;
    return a;
  }
  friend double dot(const Point& a, const Point& b) {
    double sum = 0;
    for (int k = 0; k < D; ++k) sum += a[k] * b[k];
    return sum;
  }
  friend double square(const Point& a) { return dot(a, a); }
  friend double length(const Point& a) { return std::sqrt(dot(a, a)); }
};

}  // namespace simvalid::fields
