#pragma once

namespace simvalid {

// xsimd's name for the instruction set that the vectorised sources were compiled for.
const char* compiled_instructions();

}  // namespace simvalid
