#include "support/kd_order.hpp"

#include <algorithm>

namespace simvalid {
namespace {

struct Item {
  double key;
  Index row;
};

// The axis of greatest variance, judged on a sample of the cell.
Index widest_axis(ConstMatrix points, Vector<Item> cell) {
  const Index step = cell.size / 64 + 1;
  const auto count = static_cast<double>(ceil_div(cell.size, step));
  Index widest = 0;
  double greatest = 0;
  for (Index k = 0; k < points.cols; ++k) {
    double sum = 0;
    double squares = 0;
    for (Index i = 0; i < cell.size; i += step) {
      const double offset = points(cell[i].row, k) - points(cell[0].row, k);
      sum += offset;
      squares += offset * offset;
    }
    if (const double spread = squares - sum * sum / count; spread > greatest) {
      greatest = spread;
      widest = k;
    }
  }
  return widest;
}

void divide(Execution& execution, ConstMatrix points, Vector<Item> cell) {
  if (cell.size <= 2) return;
  const Index axis = widest_axis(points, cell);
  for (Item& item : cell) item.key = points(item.row, axis);
  const Index half = first_half(cell.size);
  std::ranges::nth_element(cell, cell.begin() + half, {}, &Item::key);
  if (cell.size > 4096) execution.poll();
  divide(execution, points, cell.slice(0, half));
  divide(execution, points, cell.slice(half, cell.size - half));
}

}  // namespace

std::vector<Index> kd_order(Execution& execution, ConstMatrix points) {
  std::vector<Item> items(points.rows);
  for (Index i = 0; i < points.rows; ++i) items[i].row = i;
  divide(execution, points, as_vector(items));
  std::vector<Index> order(points.rows);
  std::ranges::transform(items, order.begin(), &Item::row);
  return order;
}

}  // namespace simvalid
