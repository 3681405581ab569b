#include "text/rows.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <optional>

#include "text/lines.hpp"

namespace simvalid {
namespace {

using Text = std::string_view;

bool is_blank(char c) { return c == ' ' || c == '\t'; }

Text trimmed(Text text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

// `first` to `last` is in C's notation, and is followed by a zero byte.
bool convert(const char* first, const char* last, double& value) {
#ifdef __cpp_lib_to_chars
  const auto [end, error] = std::from_chars(first, last, value);
  return end == last && error == std::errc{};
#else  // Under a locale with another decimal mark this stops short, so the line is not plain.
  char* end = nullptr;
  value = std::strtod(first, &end);
  return end == last && std::isfinite(value);
#endif
}

// Clinger's fast path. Up to 15 digits and their power of ten are exact in a double, so one
// division rounds correctly.
bool convert_short(Text cell, char decimal_mark, double& value) {
  constexpr int kMostDigits = 15;
  const bool negative = cell.starts_with('-');
  cell.remove_prefix(negative ? 1 : 0);
  if (cell.size() > kMostDigits) return false;
  std::int64_t digits = 0;
  std::int64_t power = 0;  // Stays 0 until the decimal mark.
  for (const char c : cell) {
    if (c >= '0' && c <= '9') {
      digits = 10 * digits + (c - '0');
      power *= 10;
    } else if (c == decimal_mark && power == 0) {
      power = 1;
    } else {
      return false;
    }
  }
  value = static_cast<double>(digits) / static_cast<double>(std::max<std::int64_t>(power, 1));
  if (negative) value = -value;
  return cell.size() > (power == 0 ? 0 : 1);
}

class RowReader {
 public:
  RowReader(Text text, RowFormat format)
      : text_(text), format_(format), spaced_(format.separator == ' ') {
    for (const char c : Text("0123456789+-")) spelling_[byte(c)] = c;
    for (const char c : Text("eEdD")) spelling_[byte(c)] = 'e';
    spelling_[byte(format.decimal_mark)] = '.';

    for (const char c : {'#', '=', '"', format.separator}) ends_cell_[byte(c)] = true;
    // Spaces come in many kinds, of which only the caller knows all.
    for (std::size_t c = 0; c < ends_cell_.size() && spaced_; ++c) {
      ends_cell_[c] = ends_cell_[c] || c < ' ' || c > '~';
    }
  }

  bool read(Text line, Index row, const PlainRows& out) const {
    if (line.ends_with('\n')) line.remove_suffix(1);
    if (line.find_first_not_of(kFillers) == Text::npos) return false;
    if (spaced_) line = trimmed(line);
    for (Index k = 0; k < format_.number_places.size; ++k) {
      if (k > 0 && !skip_separator(line)) return false;
      const std::optional<Text> cell = take_cell(line);
      if (!cell || (k == 0 && may_be_comment(*cell))) return false;
      if (const Index place = format_.number_places[k]; place >= 0) {
        double& number = out.numbers.row(place)[row];
        if (!parse(*cell, number) && !parse_gap(*cell, number)) return false;
      }
      if (const Index place = format_.text_places[k]; place >= 0) {
        if (cell->find('\n') != Text::npos) return false;
        Index* const span = out.spans.row(row) + 2 * place;
        span[0] = cell->data() - text_.data();
        span[1] = span[0] + std::ssize(*cell);
      }
    }
    return line.empty();
  }

 private:
  static unsigned char byte(char c) { return static_cast<unsigned char>(c); }

  static bool may_be_comment(Text cell) {
    return !cell.empty() && Text("#%!/").find(cell.front()) != Text::npos;
  }

  bool skip_separator(Text& line) const {
    if (line.empty() || !(spaced_ ? is_blank(line[0]) : line[0] == format_.separator)) return false;
    line = spaced_ ? trimmed(line) : line.substr(1);
    return true;
  }

  std::optional<Text> take_cell(Text& line) const {
    while (line.starts_with(' ')) line.remove_prefix(1);
    const bool quoted = line.starts_with('"');
    std::size_t end = quoted ? line.find('"', 1) : 0;
    if (end == Text::npos) return std::nullopt;
    while (!quoted && end < line.size() && !ends_cell_[byte(line[end])]) ++end;
    const Text cell = quoted ? line.substr(1, end - 1) : line.substr(0, end);
    line.remove_prefix(quoted ? end + 1 : end);
    return trimmed(cell);
  }

  bool parse(Text cell, double& value) const {
    if (convert_short(cell, format_.decimal_mark, value)) return true;
    if (cell.starts_with('+') && !cell.starts_with("+-")) cell.remove_prefix(1);
    std::array<char, 64> number;
    if (cell.empty() || cell.size() >= number.size() || cell.starts_with('+')) return false;
    // Any other character becomes a zero byte, at which the conversion stops short.
    char* const last =
        std::ranges::transform(cell, number.data(), [&](char c) { return spelling_[byte(c)]; }).out;
    *last = '\0';
    return convert(number.data(), last, value);
  }

  static bool parse_gap(Text cell, double& value) {
    value = std::numeric_limits<double>::quiet_NaN();
    return cell.empty() || cell == "NaN" || cell == "nan" || cell == "NAN" || cell == "NA";
  }

  Text text_;
  RowFormat format_;
  bool spaced_;
  std::array<char, 256> spelling_{};
  std::array<bool, 256> ends_cell_{};
};

}  // namespace

void read_plain_rows(Execution& execution, std::string_view text, Vector<const Index> starts,
                     RowFormat format, PlainRows out) {
  const RowReader reader(text, format);
  const Index n_lines = out.is_plain.size;
  const Index length = starts[n_lines] - starts[0];
  execution.run_ranges(n_lines, 4096, work(length, 3), [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      const Text line = text.substr(starts[i], starts[i + 1] - starts[i]);
      out.is_plain[i] = reader.read(line, i, out);
      if (!out.is_plain[i]) std::fill_n(out.spans.row(i), out.spans.cols, 0);
    }
  });
}

}  // namespace simvalid
