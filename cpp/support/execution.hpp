// Threads and cancellation. Threads are joined within each call, so a fork never strands one.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <thread>

#include "support/views.hpp"

namespace simvalid {

class Execution {
 public:
  using Task = std::function<void(Index task, int worker)>;

  // `check_interrupt` throws to cancel. It only ever runs on the constructing thread.
  Execution(int workers, std::function<void()> check_interrupt);

  int workers() const { return workers_; }

  // Lets the user cancel, and ends a long task once another has failed. Cheap.
  void poll();

  // Runs task(0) ... task(n_tasks - 1) in any order, polling between them. `nanoseconds` is a
  // rough total cost: short jobs stay on one thread. A result must not depend on `worker`, which
  // is below workers() and serves to pick scratch memory.
  void run(Index n_tasks, double nanoseconds, const Task& task);

  // Runs body(first, count) over consecutive ranges, `size` long, that cover [0, total).
  template <class Body>
  void run_ranges(Index total, Index size, double nanoseconds, Body body) {
    run(ceil_div(total, size), nanoseconds, [&](Index task, int /*worker*/) {
      body(task * size, std::min(size, total - task * size));
    });
  }

 private:
  int workers_;
  std::function<void()> check_interrupt_;
  std::chrono::steady_clock::time_point last_check_;
  std::thread::id owner_ = std::this_thread::get_id();
  std::atomic<bool> failed_ = false;
};

// The product of some sizes, as a double that cannot overflow: for cost estimates.
template <class... Factors>
double work(Factors... factors) {
  return (static_cast<double>(factors) * ...);
}

}  // namespace simvalid
