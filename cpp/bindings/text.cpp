#include <cstdint>
#include <string_view>

#include "bindings/common.hpp"
#include "text/lines.hpp"
#include "text/rows.hpp"

namespace simvalid::bindings {
namespace {

py::tuple lines(const py::bytes& data) {
  const auto text = static_cast<std::string_view>(data);
  const Index count = count_lines(text);
  Indices starts(count + 1);
  Array<std::uint8_t> initials(count);
  find_lines(text, mutable_vector(starts), mutable_vector(initials));
  return py::make_tuple(starts, initials);
}

py::tuple plain_rows(const py::bytes& data, const Indices& starts, char separator,
                     char decimal_mark, const Indices& number_places, const Indices& text_places,
                     int workers) {
  const auto text = static_cast<std::string_view>(data);
  const Vector<const Index> offsets = vector(starts);
  require(offsets.size > 0 && std::ranges::is_sorted(offsets), "expected offsets in order");
  require_indices_below(offsets, std::ssize(text) + 1);
  const RowFormat format{separator, decimal_mark, vector(number_places), vector(text_places)};
  require(format.number_places.size > 0 && format.text_places.size == format.number_places.size,
          "expected both places for each cell");

  const Index n_lines = offsets.size - 1;
  Doubles numbers({std::ranges::max(format.number_places) + 1, n_lines});
  Indices spans({n_lines, 2 * (std::ranges::max(format.text_places) + 1)});
  Array<bool> is_plain(n_lines);
  run(workers, read_plain_rows, text, offsets, format,
      PlainRows{mutable_matrix(numbers), mutable_matrix(spans), mutable_vector(is_plain)});
  return py::make_tuple(numbers, spans, is_plain);
}

}  // namespace

void bind_text(py::module_& module) {
  module.def("find_lines", lines, "data"_a);
  module.def("plain_rows", plain_rows, "data"_a, "starts"_a, "separator"_a, "decimal_mark"_a,
             "number_places"_a, "text_places"_a, "workers"_a);
}

}  // namespace simvalid::bindings
