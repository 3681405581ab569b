// The one door to pocketfft. Its own threads stay off: ours call it.
#pragma once

#define POCKETFFT_NO_MULTITHREADING

#if __has_include(<pocketfft_hdronly.h>)
#include <pocketfft_hdronly.h>
#else
#include <pythonic/numpy/fft/pocketfft.hpp>
#endif

#include "support/views.hpp"

namespace simvalid {

// In place along the middle axis of values[outer][length][inner]: X_k = Σ_c v_c exp(-2πi kc /
// length), stored as Re X_0, Re X_1, Im X_1, Re X_2, ...
inline void real_fft(double* values, Index outer, Index length, Index inner) {
  constexpr Index kBytes = sizeof(double);
  const pocketfft::shape_t shape{static_cast<std::size_t>(outer), static_cast<std::size_t>(length),
                                 static_cast<std::size_t>(inner)};
  const pocketfft::stride_t strides{length * inner * kBytes, inner * kBytes, kBytes};
  pocketfft::r2r_fftpack(shape, strides, strides, {1}, /*real2hermitian=*/true, pocketfft::FORWARD,
                         values, values, 1.0);
}

}  // namespace simvalid
