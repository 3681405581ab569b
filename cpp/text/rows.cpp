#include "text/rows.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <optional>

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

class RowReader {
 public:
  explicit RowReader(RowFormat format) : format_(format), spaced_(format.separator == ' ') {
    for (const char c : Text("0123456789+-")) spelling_[byte(c)] = c;
    for (const char c : Text("eEdD")) spelling_[byte(c)] = 'e';
    spelling_[byte(format.decimal_mark)] = '.';

    for (const char c : {'#', '=', '"', format.separator}) ends_cell_[byte(c)] = true;
    // Spaces come in many kinds, of which only the caller knows all.
    for (std::size_t c = 0; c < ends_cell_.size() && spaced_; ++c) {
      ends_cell_[c] = ends_cell_[c] || c < ' ' || c > '~';
    }
  }

  bool read(Text line, double* row) const {
    if (line.ends_with('\n')) line.remove_suffix(1);
    if (spaced_) line = trimmed(line);
    for (Index k = 0; k < format_.destinations.size; ++k) {
      if (k > 0 && !skip_separator(line)) return false;
      const std::optional<Text> cell = take_cell(line);
      if (!cell || (k == 0 && may_be_comment(*cell))) return false;
      const Index column = format_.destinations[k];
      if (column >= 0 && !parse(*cell, row[column])) return false;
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
    if (cell.starts_with('+') && !cell.starts_with("+-")) cell.remove_prefix(1);
    std::array<char, 64> number;
    if (cell.empty() || cell.size() >= number.size() || cell.starts_with('+')) return false;
    // Any other character becomes a zero byte, at which the conversion stops short.
    char* const last =
        std::ranges::transform(cell, number.data(), [&](char c) { return spelling_[byte(c)]; }).out;
    *last = '\0';
    return convert(number.data(), last, value);
  }

  RowFormat format_;
  bool spaced_;
  std::array<char, 256> spelling_{};
  std::array<bool, 256> ends_cell_{};
};

}  // namespace

void read_plain_rows(Execution& execution, std::string_view text, Vector<const Index> starts,
                     RowFormat format, Matrix<double> out, Vector<bool> plain) {
  const RowReader reader(format);
  execution.run_ranges(out.rows, 4096, work(text.size(), 3), [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      plain[i] = reader.read(text.substr(starts[i], starts[i + 1] - starts[i]), out.row(i));
    }
  });
}

}  // namespace simvalid
