#include "preparation/interleave.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "runtime/parallel.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// A tile is one cache line wide, and so short that the lines it shares with the next stay in cache.
constexpr Index kTileColumns = 8;
constexpr Index kTileRows = 256;
// Cells that are worth a thread.
constexpr Index kGrain = Index{1} << 19;

using Tile = std::array<const double*, kTileColumns>;

// A whole vector of each row at a time, as stores cost more than loads do.
void copy_full(const Tile& tile, Index rows, double* out, Index stride) {
  for (Index i = 0; i < rows; ++i, out += stride) {
    for (Index left = 0; left < kTileColumns; left += kLanes) {
      Vec cells{};
      for (int lane = 0; lane < kLanes; ++lane) cells[lane] = tile[left + lane][i];
      store(out + left, cells);
    }
  }
}

void copy_narrow(const Tile& tile, Index width, Index rows, double* out, Index stride) {
  for (Index c = 0; c < width; ++c) {
    for (Index i = 0; i < rows; ++i) out[i * stride + c] = tile[c][i];
  }
}

}  // namespace

void interleave(Span<const double* const> columns, Table<double> out, Index first, int threads) {
  std::array<double, kTileRows> missing;
  missing.fill(std::numeric_limits<double>::quiet_NaN());
  const Index grain = std::max(kTileRows, kGrain / std::max<Index>(columns.size, 1));
  parallel_for(out.rows, grain, threads, [&](Index begin, Index end) {
    for (Index top = begin; top < end; top += kTileRows) {
      const Index rows = std::min(kTileRows, end - top);
      for (Index left = 0; left < columns.size; left += kTileColumns) {
        const Index width = std::min(kTileColumns, columns.size - left);
        Tile tile{};
        for (Index c = 0; c < width; ++c) {
          tile[c] = columns[left + c] ? columns[left + c] + top : missing.data();
        }
        double* corner = out.row(top) + first + left;
        if (width == kTileColumns) {
          copy_full(tile, rows, corner, out.columns);
        } else {
          copy_narrow(tile, width, rows, corner, out.columns);
        }
      }
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
