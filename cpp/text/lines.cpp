#include "text/lines.hpp"

#include <algorithm>
#include <array>

namespace simvalid {

Index count_lines(std::string_view text) {
  Index count = 1;
  for (auto at = text.find('\n'); at != text.npos; at = text.find('\n', at + 1)) ++count;
  return count;
}

void find_lines(std::string_view text, Vector<Index> starts, Vector<std::uint8_t> initials) {
  std::array<bool, 256> is_filler{};
  for (const char c : kFillers) is_filler[static_cast<std::uint8_t>(c)] = true;

  std::size_t at = 0;
  for (Index i = 0; i < initials.size; ++i) {
    starts[i] = static_cast<Index>(at);
    while (at < text.size() && is_filler[static_cast<std::uint8_t>(text[at])]) ++at;
    initials[i] = static_cast<std::uint8_t>(at < text.size() ? text[at] : '\n');
    at = std::min(text.find('\n', at), text.size()) + 1;
  }
  starts[initials.size] = std::ssize(text);
}

}  // namespace simvalid
