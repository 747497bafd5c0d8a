// Sums over many overlapping windows, without ever subtracting a row that has left.
//
// Each window is cut at a pivot row. Windows with one pivot share the sums that grow backwards from
// it and the sums that grow forwards, so a row is added at most three times however small the step.
// The pivot depends only on the window's place in the whole series, so neither chunks nor threads
// change a bit of the result, and a spike is forgotten the moment that it leaves the window.
#pragma once

#include <algorithm>

#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {

// The first row after `start` whose absolute number is a multiple of the largest power of two that
// fits in the window.
inline Index pivot_of(const Windows& windows, Index i) {
  const Index start = windows.start[i], length = windows.stop[i] - start;
  if (length == 0) return start;
  const Index block = Index{1} << (63 - __builtin_clzll(length));
  return ((start + windows.origin) | (block - 1)) + 1 - windows.origin;
}

// Calls group(first, last, pivot) for runs of at most `most` windows in [begin, end) that share a
// pivot and move forwards.
template <class Group>
void for_each_group(const Windows& windows, Index begin, Index end, Index most, Group&& group) {
  for (Index first = begin, last; first < end; first = last) {
    const Index pivot = pivot_of(windows, first), limit = std::min(end, first + most);
    const Index length = windows.stop[first] - windows.start[first];
    for (last = first + 1; last < limit; ++last) {
      const bool forwards = windows.start[last] >= windows.start[last - 1] &&
                            windows.stop[last] >= windows.stop[last - 1];
      const bool alike =
          windows.stop[last] - windows.start[last] == length && windows.start[last] < pivot;
      if (!forwards || (!alike && pivot_of(windows, last) != pivot)) break;
    }
    group(first, last, pivot);
  }
}

// How many windows' backward sums to keep at once, when each takes `bytes`.
inline Index group_size(Index windows, Index bytes) {
  constexpr Index kWorkArea = Index{1} << 20;
  return std::min(windows, std::clamp<Index>(kWorkArea / bytes, 4, 512));
}

// Windows in one thread's piece of work: enough to repay its start, few enough to share out.
inline Index grain_of(const Windows& windows, Index columns) {
  if (windows.size == 0) return 1;
  const Index length = windows.stop[0] - windows.start[0];
  const Index covered = windows.stop[windows.size - 1] - windows.start[0];
  const Index step = std::clamp<Index>(covered / windows.size, 1, length + 1);
  return std::clamp<Index>(std::max(4 * length, (Index{1} << 17) / columns) / step, kLanes, 4096);
}

}  // namespace incipient::INCIPIENT_ISA
