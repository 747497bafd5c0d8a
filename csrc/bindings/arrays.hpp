// NumPy arrays as the views that kernels take. A wrong shape raises ValueError.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <stdexcept>
#include <vector>

#include "runtime/view.hpp"

namespace incipient {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast |
                                 py::detail::npy_api::NPY_ARRAY_ALIGNED_>;
using Doubles = Array<double>;
using Indices = Array<Index>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class T>
Span<const T> as_span(const Array<T>& array) {
  require(array.ndim() == 1, "expected a one-dimensional array");
  return {array.data(), array.shape(0)};
}

inline Matrix as_matrix(const Doubles& array) {
  require(array.ndim() == 2, "expected a two-dimensional array");
  return {array.data(), array.shape(0), array.shape(1)};
}

// Rows of at least one channel, and of no more than a matrix of their products could hold.
inline Matrix as_channels(const Doubles& array) {
  const Matrix rows = as_matrix(array);
  require(rows.columns > 0 && rows.columns <= (1 << 20), "the number of channels is out of range");
  return rows;
}

// A new array that starts on a cache line, so that no vector stored in it straddles two.
inline Doubles aligned_doubles(const std::vector<Index>& shape) {
  constexpr Index kLine = 64 / sizeof(double);
  Index size = 1;
  for (const Index length : shape)
    require(!__builtin_mul_overflow(size, length, &size) && size < (Index{1} << 56), "too large");
  Doubles whole(size + kLine);
  const Index past = reinterpret_cast<std::uintptr_t>(whole.data()) / sizeof(double) % kLine;
  return Doubles(shape, whole.data() + (kLine - past) % kLine, whole);
}

inline Windows as_windows(const Indices& start, const Indices& stop, Index origin, Index rows) {
  const auto from = as_span(start), to = as_span(stop);
  require(from.size == to.size, "start and stop differ in length");
  require(origin >= 0 && origin < (Index{1} << 62), "origin is out of range");
  bool inside = true;
  for (Index i = 0; i < from.size; ++i) inside &= 0 <= from[i] && from[i] <= to[i] && to[i] <= rows;
  require(inside, "a window lies outside the rows");
  return {from.data, to.data, from.size, origin};
}

}  // namespace incipient
