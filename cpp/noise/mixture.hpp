// Tail areas under mixtures of Student's t. The matrices have a row for each law of the noise, and
// a column for each quantity that is judged.
#pragma once

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid {

// Under a law, error / sqrt(square / freedom) is Student's t. The law's weight is in proportion to
// exp(log_weight) · square^(-freedom / 2).
struct StudentMixtures {
  ConstMatrix errors;
  ConstMatrix squares;
  ConstMatrix log_weights;
  ConstVector freedoms;
};

// tails[j] ← the mixture's area beyond the errors, on the side of their mean normal score, and with
// the sign of that side.
void mixture_tails(Execution& execution, StudentMixtures mixtures, Vector<double> tails);

}  // namespace simvalid
