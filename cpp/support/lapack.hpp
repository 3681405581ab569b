// SciPy's BLAS and LAPACK, so that the process holds no further copy. They bring their own
// threads, so a task of Execution::run may call them only while they are held to one.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <tuple>
#include <type_traits>

#include "support/execution.hpp"
#include "support/views.hpp"

namespace simvalid::lapack {

// A Fortran routine. `arguments` spells its signature: c(har), i(nteger), d(ouble), by address.
struct Routine {
  std::string_view library;
  std::string_view name;
  std::string_view arguments;
  void* address = nullptr;
  bool wide_integers = false;

  // Takes scalars by value and arrays by pointer. Returns the last argument if it is an integer,
  // which is where LAPACK leaves its status.
  template <class... Args>
  Index operator()(Args... args) const {
    return wide_integers ? call<std::int64_t>(args...) : call<std::int32_t>(args...);
  }

 private:
  template <class Int, class T>
  using Stored = std::conditional_t<std::is_integral_v<T> && !std::is_same_v<T, char>, Int, T>;

  template <class T>
  static auto address_of(T& value) {
    if constexpr (std::is_pointer_v<T>) {
      return value;
    } else {
      return &value;
    }
  }

  template <class Int, class... Args>
  Index call(Args... args) const {
    std::tuple stored{static_cast<Stored<Int, Args>>(args)...};
    std::apply(
        [this](auto&... values) {
          reinterpret_cast<void (*)(decltype(address_of(values))...)>(address)(
              address_of(values)...);
        },
        stored);
    const auto last = std::get<sizeof...(Args) - 1>(stored);
    if constexpr (std::is_integral_v<decltype(last)>) return last;
    return 0;
  }
};

inline Routine dgemm{"blas", "dgemm", "cciiiddididdi"};
inline Routine dsymm{"blas", "dsymm", "cciiddididdi"};
inline Routine dsyr2k{"blas", "dsyr2k", "cciiddididdi"};
inline Routine dsyrk{"blas", "dsyrk", "cciiddiddi"};
inline Routine dtrmm{"blas", "dtrmm", "cccciiddidi"};
inline Routine dtrsm{"blas", "dtrsm", "cccciiddidi"};
inline Routine dlarfb{"lapack", "dlarfb", "cccciiididididi"};
inline Routine dlarft{"lapack", "dlarft", "cciididdi"};
inline Routine dlatrd{"lapack", "dlatrd", "ciididddi"};
inline Routine dlauum{"lapack", "dlauum", "cidii"};
inline Routine dpotrf{"lapack", "dpotrf", "cidii"};
inline Routine dtrtri{"lapack", "dtrtri", "ccidii"};

// The bindings fill in these addresses at import.
inline constexpr std::array kRoutines{&dgemm,  &dsymm,  &dsyr2k, &dsyrk,  &dtrmm,  &dtrsm,
                                      &dlarfb, &dlarft, &dlatrd, &dlauum, &dpotrf, &dtrtri};

// A call of this many operations returns soon enough for Ctrl-C to feel immediate.
inline constexpr double kFlopsBetweenPolls = 1e10;

// The functions below take row-major views.

enum class Op : char { kPlain = 'N', kTransposed = 'T' };

// c ← alpha op_a(a) op_b(b) + beta c. `c` aliases neither factor.
void multiply(Execution& execution, double alpha, Op op_a, ConstMatrix a, Op op_b, ConstMatrix b,
              double beta, Matrix<double> c);

// c ← a aᵀ.
void gram(Execution& execution, ConstMatrix a, Matrix<double> c);

// b ← op(lower)⁻¹ b, reading only the lower triangle.
void solve_lower(Execution& execution, Op op, ConstMatrix lower, Matrix<double> b);

}  // namespace simvalid::lapack
