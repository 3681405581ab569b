// Non-owning views of arrays, with signed 64-bit indices.
#pragma once

#include <algorithm>
#include <cstdint>
#include <type_traits>
#include <vector>

namespace simvalid {

using Index = std::int64_t;

constexpr Index ceil_div(Index count, Index size) { return (count + size - 1) / size; }
constexpr Index round_up(Index count, Index size) { return ceil_div(count, size) * size; }

template <class T>
struct Vector {
  T* data = nullptr;
  Index size = 0;

  T& operator[](Index i) const { return data[i]; }
  T* begin() const { return data; }
  T* end() const { return data + size; }
  Vector slice(Index first, Index count) const { return {data + first, count}; }
  operator Vector<const T>() const { return {data, size}; }
};

// Row-major; `stride` is the distance from one row to the next.
template <class T>
struct Matrix {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index stride = cols;

  T* row(Index i) const { return data + i * stride; }
  T& operator()(Index i, Index j) const { return data[i * stride + j]; }
  Matrix block(Index first_row, Index first_col, Index n_rows, Index n_cols) const {
    return {row(first_row) + first_col, n_rows, n_cols, stride};
  }
  Matrix row_range(Index first, Index count) const { return block(first, 0, count, cols); }
  Matrix col_range(Index first, Index count) const { return block(0, first, rows, count); }
  operator Matrix<const T>() const { return {data, rows, cols, stride}; }
};

using ConstVector = Vector<const double>;
using ConstMatrix = Matrix<const double>;

template <class Container>
auto as_vector(Container& values) {
  return Vector<std::remove_pointer_t<decltype(values.data())>>{values.data(),
                                                                static_cast<Index>(values.size())};
}

// A zero-filled matrix that owns its memory.
class OwnedMatrix {
 public:
  OwnedMatrix(Index rows, Index cols) : values_(rows * cols), rows_(rows), cols_(cols) {}

  Matrix<double> view() { return {values_.data(), rows_, cols_}; }
  ConstMatrix view() const { return {values_.data(), rows_, cols_}; }

 private:
  std::vector<double> values_;
  Index rows_;
  Index cols_;
};

template <class T>
std::vector<T> take(Vector<const T> source, const std::vector<Index>& indices) {
  std::vector<T> taken(indices.size());
  std::ranges::transform(indices, taken.begin(), [&](Index i) { return source[i]; });
  return taken;
}

inline OwnedMatrix take_rows(ConstMatrix source, const std::vector<Index>& rows) {
  OwnedMatrix taken(std::ssize(rows), source.cols);
  for (Index i = 0; i < std::ssize(rows); ++i) {
    std::copy_n(source.row(rows[i]), source.cols, taken.view().row(i));
  }
  return taken;
}

inline std::vector<Index> inverse(const std::vector<Index>& permutation) {
  std::vector<Index> result(permutation.size());
  for (Index i = 0; i < std::ssize(permutation); ++i) result[permutation[i]] = i;
  return result;
}

}  // namespace simvalid
