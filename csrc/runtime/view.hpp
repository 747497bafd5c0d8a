// The array types that kernels take. They own nothing.
#pragma once

#include <cstdint>

namespace incipient {

using Index = std::int64_t;

template <class T>
struct Span {
  T* data;
  Index size;
  T& operator[](Index i) const { return data[i]; }
};

// Row-major and contiguous.
template <class T>
struct Table {
  T* data;
  Index rows, columns;
  T* row(Index i) const { return data + i * columns; }
};

using Matrix = Table<const double>;

// Row ranges of a matrix, stop exclusive. `origin` is the position of the matrix's first row in
// the whole series: kernels that share work between windows anchor it there, so that results do
// not depend on where the series was cut.
struct Windows {
  const Index* start;
  const Index* stop;
  Index size;
  Index origin;
};

}  // namespace incipient
