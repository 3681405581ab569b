// Numbers from the plain lines of a table. Any line that needs judgement is left to the caller.
#pragma once

#include <string_view>

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

struct RowFormat {
  char separator;  // A space stands for any run of spaces and tabs.
  char decimal_mark;
  // For each cell of a row, the column of the output that it goes to, or -1 if it is not used.
  Vector<const Index> destinations;
};

// Line i is text[starts[i], starts[i + 1]). It is plain if it has one cell for each destination,
// each bare or wholly in quotes, with a finite number in every cell that is used, and if nothing
// in it could mark a comment or a zone. For such lines plain[i] ← true and out(i, ·) ← the numbers,
// correctly rounded. For the others plain[i] ← false.
void read_plain_rows(Execution& execution, std::string_view text, Vector<const Index> starts,
                     RowFormat format, Matrix<double> out, Vector<bool> plain);

}  // namespace simvalid
