#include "support/execution.hpp"

#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

namespace simvalid {
namespace {

constexpr std::chrono::milliseconds kPollInterval{50};
constexpr double kNanosecondsWorthAThread = 2e5;

}  // namespace

Execution::Execution(int workers, std::function<void()> check_interrupt)
    : workers_(std::max(workers, 1)),
      check_interrupt_(std::move(check_interrupt)),
      last_check_(std::chrono::steady_clock::now()) {}

void Execution::poll() {
  const auto now = std::chrono::steady_clock::now();
  if (now - last_check_ < kPollInterval) return;
  last_check_ = now;
  check_interrupt_();
}

void Execution::run(Index n_tasks, double nanoseconds, const Task& task) {
  std::atomic<Index> next{0};
  std::exception_ptr failure;
  std::once_flag first_failure;

  const auto take_tasks = [&](int worker) {
    try {
      for (Index i = next++; i < n_tasks; i = next++) {
        task(i, worker);
        if (worker == 0) poll();
      }
    } catch (...) {
      next = n_tasks;
      std::call_once(first_failure, [&] { failure = std::current_exception(); });
    }
  };

  const auto n_threads = static_cast<int>(
      std::min({work(workers_), work(n_tasks), 1 + nanoseconds / kNanosecondsWorthAThread}));
  std::vector<std::thread> threads;
  threads.reserve(n_threads);
  for (int worker = 1; worker < n_threads; ++worker) {
    try {
      threads.emplace_back(take_tasks, worker);
    } catch (const std::system_error&) {
      break;  // The system is out of threads: those that exist share the tasks.
    }
  }
  take_tasks(0);
  for (std::thread& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace simvalid
