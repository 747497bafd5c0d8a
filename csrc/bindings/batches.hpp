// Long work on arrays that are cut into parts by bounds.
#pragma once

#include <atomic>
#include <chrono>
#include <thread>

#include "bindings/arrays.hpp"

namespace incipient {

// Runs work(checkpoint) without the GIL. The calling thread looks for a signal now and then, and
// once a handler has raised, every thread stops at its next checkpoint.
template <class Work>
void run_interruptibly(const Work& work) {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::milliseconds kPause{50};
  struct Stopped {};
  const auto caller = std::this_thread::get_id();
  auto due = Clock::now() + kPause;
  std::atomic<bool> stopped{false};
  try {
    py::gil_scoped_release release;
    work([&] {
      if (!stopped && std::this_thread::get_id() == caller && Clock::now() > due) {
        py::gil_scoped_acquire acquire;
        stopped = PyErr_CheckSignals() != 0;
        due = Clock::now() + kPause;
      }
      if (stopped) throw Stopped{};
    });
  } catch (const Stopped&) {
    throw py::error_already_set();
  }
}

inline void require_bounds(Span<const Index> bounds, Index size, Index shortest, Index longest) {
  require(bounds.size >= 1 && bounds[0] == 0 && bounds[bounds.size - 1] == size,
          "bounds must run from 0 to the size");
  for (Index i = 1; i < bounds.size; ++i) {
    require(bounds[i] >= bounds[i - 1] + shortest && bounds[i] <= size, "bounds must ascend");
    require(bounds[i] - bounds[i - 1] <= longest, "a series is too long");
  }
}

inline void require_threads(int threads) {
  require(threads >= 1 && threads <= 4096, "bad thread count");
}

}  // namespace incipient
