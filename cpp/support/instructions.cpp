#include "support/instructions.hpp"

#include "support/simd.hpp"

namespace simvalid {

const char* compiled_instructions() { return xsimd::default_arch::name(); }

}  // namespace simvalid
