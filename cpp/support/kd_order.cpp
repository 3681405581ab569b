#include "support/kd_order.hpp"

#include <algorithm>
#include <utility>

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

// Cuts across the widest axis, and again in both parts, until first_part(a cell's size) is 0.
// Calls visit(cell) for the cells that remain whole.
template <class FirstPart, class Visit>
void divide(Execution& execution, ConstMatrix points, Vector<Item> cell, FirstPart first_part,
            Visit visit) {
  const Index part = first_part(cell.size);
  if (part == 0) return visit(cell);
  const Index axis = widest_axis(points, cell);
  for (Item& item : cell) item.key = points(item.row, axis);
  std::ranges::nth_element(cell, cell.begin() + part, {}, &Item::key);
  if (cell.size > 4096) execution.poll();
  divide(execution, points, cell.slice(0, part), first_part, visit);
  divide(execution, points, cell.slice(part, cell.size - part), first_part, visit);
}

std::vector<Item> numbered_items(Index count) {
  std::vector<Item> items(count);
  for (Index i = 0; i < count; ++i) items[i].row = i;
  return items;
}

std::vector<Index> rows_of(Vector<Item> cell) {
  std::vector<Index> rows(cell.size);
  std::ranges::transform(cell, rows.begin(), &Item::row);
  return rows;
}

}  // namespace

std::vector<Index> kd_order(Execution& execution, ConstMatrix points) {
  std::vector<Item> items = numbered_items(points.rows);
  const auto first_part = [](Index count) { return count <= 2 ? 0 : first_half(count); };
  divide(execution, points, as_vector(items), first_part, [](Vector<Item> /*cell*/) {});
  return rows_of(as_vector(items));
}

std::vector<std::vector<Index>> random_cells(Execution& execution, ConstMatrix points, Index size,
                                             std::minstd_rand& random) {
  std::vector<Item> items = numbered_items(points.rows);
  const auto first_part = [&](Index count) {
    const auto percent = static_cast<Index>(35 + random() % 31);  // More uneven cuts make slivers.
    return count <= size ? 0 : count * percent / 100;
  };
  std::vector<Vector<Item>> cells;
  divide(execution, points, as_vector(items), first_part,
         [&](Vector<Item> cell) { cells.push_back(cell); });
  std::ranges::sort(cells, {}, [](Vector<Item> cell) { return std::pair(-cell.size, cell.data); });
  std::vector<std::vector<Index>> rows(cells.size());
  std::ranges::transform(cells, rows.begin(), rows_of);
  return rows;
}

}  // namespace simvalid
