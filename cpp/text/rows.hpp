// Cells from the plain lines of a table. Any line that needs judgement is left to the caller.
#pragma once

#include <string_view>

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

struct RowFormat {
  char separator;  // A space stands for any run of spaces and tabs.
  char decimal_mark;
  // For each cell of a row, its place among the numbers and among the texts, or -1 if it has none.
  Vector<const Index> number_places;
  Vector<const Index> text_places;
};

struct PlainRows {
  Matrix<double> numbers;  // A column for each line. Correctly rounded; NaN for "", NA or NaN.
  Matrix<Index> spans;     // A row for each line: where each of its texts begins and ends.
  Vector<bool> is_plain;
};

// Line i is text[starts[i], starts[i + 1]). It is plain if it has as many cells as the format, each
// bare or wholly in quotes, with a finite or missing number wherever one is wanted, and if nothing
// in it could mark a comment. Other lines get empty spans, and their numbers are not set.
void read_plain_rows(Execution& execution, std::string_view text, Vector<const Index> starts,
                     RowFormat format, PlainRows out);

}  // namespace simvalid
