// Where the lines of a text begin, and with what.
#pragma once

#include <cstdint>
#include <string_view>

#include "support/views.hpp"

namespace simvalid {

// A line that holds nothing but these is blank.
inline constexpr std::string_view kFillers = " \t,;|\"";

// One more than the line feeds.
Index count_lines(std::string_view text);

// Line i is text[starts[i], starts[i + 1]). initials[i] ← its first byte that is not a filler, or a
// line feed if there is none.
void find_lines(std::string_view text, Vector<Index> starts, Vector<std::uint8_t> initials);

}  // namespace simvalid
