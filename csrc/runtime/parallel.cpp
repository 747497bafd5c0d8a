#include "runtime/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace incipient {

void parallel_for(Index size, Index grain, int threads,
                  const std::function<void(Index, Index)>& body) {
  grain = std::clamp<Index>(grain, 1, std::max<Index>(size, 1));
  const Index pieces = (size + grain - 1) / grain;
  std::atomic<Index> next{0};
  std::exception_ptr failure;
  std::mutex failure_lock;
  const auto work = [&] {
    try {
      for (Index piece; (piece = next.fetch_add(1)) < pieces;) {
        body(piece * grain, std::min(size, (piece + 1) * grain));
      }
    } catch (...) {
      next = pieces;
      const std::lock_guard<std::mutex> hold(failure_lock);
      if (!failure) failure = std::current_exception();
    }
  };
  const Index extra = std::max<Index>(std::min<Index>(threads, pieces) - 1, 0);
  std::vector<std::thread> workers;
  workers.reserve(extra);
  try {
    for (Index i = 0; i < extra; ++i) workers.emplace_back(work);
  } catch (const std::system_error&) {
    // The system has no more threads to give: those that started share the work.
  }
  work();
  for (auto& worker : workers) worker.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace incipient
