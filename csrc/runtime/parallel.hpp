#pragma once

#include <functional>

#include "runtime/view.hpp"

namespace incipient {

// Called often, from any thread, during long work. It throws to stop that work.
using Checkpoint = std::function<void()>;

// Calls body(begin, end) on pieces of [0, size), each `grain` long but for the last, on up to
// `threads` threads, the caller's among them. The pieces do not depend on the number of threads.
// The first exception stops the rest and is rethrown. Threads live for one call, so a forked
// process inherits no pool.
void parallel_for(Index size, Index grain, int threads,
                  const std::function<void(Index, Index)>& body);

}  // namespace incipient
