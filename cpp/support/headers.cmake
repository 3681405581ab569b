# Defines third_party_headers: xsimd and pocketfft, from the system or else from pythran's copies.

add_library(third_party_headers INTERFACE)

find_package(xsimd 14 CONFIG QUIET)
find_path(POCKETFFT_DIR pocketfft_hdronly.h)

if(NOT xsimd_FOUND OR NOT POCKETFFT_DIR)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
      "import importlib.util as u; print(u.find_spec('pythran').submodule_search_locations[0])"
    OUTPUT_VARIABLE pythran_dir OUTPUT_STRIP_TRAILING_WHITESPACE
    RESULT_VARIABLE pythran_missing ERROR_QUIET)
  if(pythran_missing)
    message(FATAL_ERROR "The build needs xsimd 14 and pocketfft: install them, or pythran 0.19.")
  endif()
  target_include_directories(third_party_headers SYSTEM INTERFACE "${pythran_dir}")
endif()

if(xsimd_FOUND)
  target_include_directories(third_party_headers SYSTEM BEFORE INTERFACE ${xsimd_INCLUDE_DIRS})
endif()
if(POCKETFFT_DIR)
  target_include_directories(third_party_headers SYSTEM INTERFACE "${POCKETFFT_DIR}")
endif()
