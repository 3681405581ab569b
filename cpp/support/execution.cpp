#include "support/execution.hpp"

#include <condition_variable>
#include <exception>
#include <mutex>
#include <stdexcept>
#include <system_error>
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
  if (failed_) throw std::runtime_error("another task failed");  // run() reports that one's error.
  if (std::this_thread::get_id() != owner_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_check_ < kPollInterval) return;
  last_check_ = now;
  check_interrupt_();
}

void Execution::run(Index n_tasks, double nanoseconds, const Task& task) {
  std::atomic<Index> next{0};
  std::exception_ptr failure;
  std::mutex mutex;
  std::condition_variable helper_finished;
  Index n_finished = 0;

  const auto attempt = [&](auto step) {
    try {
      step();
    } catch (...) {
      next = n_tasks;
      if (!failed_.exchange(true)) failure = std::current_exception();
    }
  };
  const auto take_tasks = [&](int worker) {
    attempt([&] {
      for (Index i = next++; i < n_tasks; i = next++) {
        task(i, worker);
        if (worker == 0) poll();
      }
    });
  };
  const auto help = [&](int worker) {
    take_tasks(worker);
    const std::scoped_lock lock(mutex);
    ++n_finished;
    helper_finished.notify_one();
  };

  const auto n_threads = static_cast<int>(
      std::min({work(workers_), work(n_tasks), 1 + nanoseconds / kNanosecondsWorthAThread}));
  std::vector<std::thread> threads;
  threads.reserve(n_threads);
  for (int worker = 1; worker < n_threads; ++worker) {
    try {
      threads.emplace_back(help, worker);
    } catch (const std::system_error&) {
      break;  // The system is out of threads: those that exist share the tasks.
    }
  }
  take_tasks(0);
  const auto wait_for_helpers = [&] {
    std::unique_lock lock(mutex);
    return helper_finished.wait_for(lock, kPollInterval,
                                    [&] { return n_finished == std::ssize(threads); });
  };
  while (!wait_for_helpers()) attempt([&] { poll(); });
  for (std::thread& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace simvalid
