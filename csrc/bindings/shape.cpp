#include "bindings/arrays.hpp"
#include "shape/nearest.hpp"

namespace incipient {
namespace {

Doubles nearest(const Doubles& values, Index first, Index block, Index past, int threads) {
  const Matrix rows = as_channels(values);
  constexpr Index kMostRows = 1 << 20;
  require(first >= 0 && block > 0 && block <= kMostRows && past > 0 && past <= kMostRows,
          "first, block or past is out of range");
  const Index blocks = std::max<Index>(rows.rows - first, 0) / block;
  Doubles result({blocks, rows.columns});
  const Table<double> out{result.mutable_data(), blocks, rows.columns};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(nearest_earlier)(rows, first, block, past, out, threads);
  }
  return result;
}

}  // namespace

void bind_shape(py::module_ module) {
  module.def("nearest", nearest);
  module.attr("BLOCKS") = kShapeBlocks;
}

}  // namespace incipient
