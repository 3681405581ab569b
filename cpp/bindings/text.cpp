#include <string_view>

#include "bindings/common.hpp"
#include "text/rows.hpp"

namespace simvalid::bindings {
namespace {

py::tuple plain_rows(const py::bytes& data, const Indices& starts, char separator,
                     char decimal_mark, const Indices& destinations, int workers) {
  const auto text = static_cast<std::string_view>(data);
  const Vector<const Index> offsets = vector(starts);
  require(offsets.size > 0 && std::ranges::is_sorted(offsets), "expected offsets in order");
  require_indices_below(offsets, std::ssize(text) + 1);
  const RowFormat format{separator, decimal_mark, vector(destinations)};
  require(format.destinations.size > 0, "expected cells");

  Doubles values({offsets.size - 1, std::ranges::max(format.destinations) + 1});
  Array<bool> plain(offsets.size - 1);
  run(workers, read_plain_rows, text, offsets, format, mutable_matrix(values),
      mutable_vector(plain));
  return py::make_tuple(values, plain);
}

}  // namespace

void bind_text(py::module_& module) {
  module.def("plain_rows", plain_rows, "data"_a, "starts"_a, "separator"_a, "decimal_mark"_a,
             "destinations"_a, "workers"_a);
}

}  // namespace simvalid::bindings
