// Taking the GIL from a daemon thread while Python exits. CPython before 3.14 then ends the thread
// by unwinding its stack, which aborts the process at any destructor or catch-all on the way.
#pragma once

#include <chrono>
#include <thread>

#include <pybind11/pybind11.h>

namespace simvalid::bindings {

inline bool is_finalizing() {
#if PY_VERSION_HEX >= 0x030D0000
  return Py_IsFinalizing() != 0;
#else
  return _Py_IsFinalizing() != 0;
#endif
}

// Runs `enter`, which takes the GIL. A thread that is ended there sleeps until the process exits.
template <class Enter>
void enter_python(Enter enter) {
  struct Parking {
    bool returned = false;
    ~Parking() {
      while (!returned && is_finalizing()) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } parking;
  enter();
  parking.returned = true;
}

class ReleasedGil {
 public:
  ReleasedGil() : state_(PyEval_SaveThread()) {}
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  // The unwinding skips the cleanups of a function that cannot throw.
  // NOLINTNEXTLINE(bugprone-unsafe-to-allow-exceptions): Python may unwind an exiting thread here.
  ~ReleasedGil() noexcept(false) {
    enter_python([this] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_;
};

}  // namespace simvalid::bindings
