#include <algorithm>
#include <vector>

#include "runtime/parallel.hpp"
#include "subspace/subspace.hpp"
#include "subspace/tiles.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

using namespace subspace;

// Blocks of rows in one thread's piece of work, when each row takes `steps` multiplications.
Index blocks_per_piece(Index steps) { return 1 + (Index{1} << 19) / (steps + 1); }

void store_block(const Vec (&values)[kLanes], Table<double> out, Index row, Index column) {
  double* to = out.row(row) + column;
  if (row + kLanes <= out.rows && column + kLanes <= out.columns) {
    for (Index r = 0; r < kLanes; ++r) store(to + r * out.columns, values[r]);
    return;
  }
  for (Index r = 0; r < std::min<Index>(kLanes, out.rows - row); ++r) {
    store_first(to + r * out.columns, values[r], std::min<Index>(kLanes, out.columns - column));
  }
}

template <Form F>
void fill_gram(const Points& x, const Points& y, const Kernel& kernel, Table<double> out,
               int threads) {
  const bool symmetric = &x == &y;
  const Index grain = blocks_per_piece(out.columns * (x.width() + 8));
  parallel_for(x.blocks(), grain, threads, [&](Index begin, Index end) {
    for (Index a = begin; a < end; ++a) {
      const Index blocks = symmetric ? a + 1 : y.blocks();
      for_each_tile<F>(x.block(a), y, blocks, kernel, [&](Index b, Vec(&values)[kLanes]) {
        if (F == Form::lengths && symmetric && a == b) {
          for (int r = 0; r < kLanes; ++r) values[r][r] = 1;
        }
        store_block(values, out, a * kLanes, b * kLanes);
        if (symmetric && a != b) {
          transpose(values);
          store_block(values, out, b * kLanes, a * kLanes);
        }
      });
    }
  });
}

// Whether the rounding of the squared lengths leaves the kernel's first 12 digits alone.
bool near_origin(const Points& points) {
  constexpr double kLongest = 256;
  Mask far{};
  for (Index b = 0; b < points.blocks(); ++b) far |= ~(points.block(b)[points.width()] > -kLongest);
  return !any(far);
}

// For each block of points, a vector of each row of weights.
std::vector<Vec> in_blocks(Matrix weights) {
  std::vector<Vec> padded;
  for (Index top = 0; top < weights.columns; top += kLanes) {
    const Index taken = std::min<Index>(kLanes, weights.columns - top);
    for (Index c = 0; c < weights.rows; ++c)
      padded.push_back(load_first(weights.row(c) + top, taken));
  }
  return padded;
}

template <Form F>
void sum_rows(Matrix rows, Matrix support, Matrix weights, const Kernel& kernel, double* out,
              int threads) {
  const double scale = F == Form::lengths ? length_scale(kernel) : 1;
  const Index m = weights.rows, blocks = vectors_for(support.rows);
  Points y;
  y.pack(support, nullptr, scale);
  const std::vector<Vec> padded = in_blocks(weights);
  const Index grain = kLanes * blocks_per_piece(support.rows * (rows.columns + m));
  parallel_for(rows.rows, grain, threads, [&](Index begin, Index end) {
    struct Sums {
      Vec of[kLanes];
    };
    Points x;
    x.pack({rows.row(begin), end - begin, rows.columns}, nullptr, scale);
    std::vector<Sums> sums;
    for (Index top = begin; top < end; top += kLanes) {
      sums.assign(m, Sums{});
      const Vec* own = x.block((top - begin) / kLanes);
      for_each_tile<F>(own, y, blocks, kernel, [&](Index b, Vec(&values)[kLanes]) {
        for (Index c = 0; c < m; ++c) {
          const Vec weight = padded[b * m + c];
          Vec* sum = sums[c].of;
          for (int r = 0; r < kLanes; ++r) sum[r] = multiply_add(values[r], weight, sum[r]);
        }
      });
      for (Index c = 0; c < m; ++c) {
        const Vec found = lane_sums(sums[c].of);
        for (Index r = 0; r < std::min<Index>(kLanes, end - top); ++r) {
          out[(top + r) * m + c] = found[r];
        }
      }
    }
  });
}

}  // namespace

void gram_matrix(Matrix x, Matrix y, Kernel kernel, double* out, int threads) {
  if (!x.rows || !y.rows) return;
  const bool symmetric = x.data == y.data && x.rows == y.rows;
  const Table<double> result{out, x.rows, y.rows};
  Points first, other;
  const Points& second = symmetric ? first : other;
  const auto pack = [&](const double* centre, double scale) {
    first.pack(x, centre, scale);
    if (!symmetric) other.pack(y, centre, scale);
  };
  if (kernel.degree) {
    pack(nullptr, 1);
    return fill_gram<Form::power>(first, second, kernel, result, threads);
  }
  pack(x.row(x.rows / 2), length_scale(kernel));
  if (near_origin(first) && near_origin(second)) {
    return fill_gram<Form::lengths>(first, second, kernel, result, threads);
  }
  pack(nullptr, 1);
  fill_gram<Form::differences>(first, second, kernel, result, threads);
}

void kernel_sums(Matrix rows, Matrix support, Matrix weights, Kernel kernel, double* out,
                 int threads) {
  const auto sum = kernel.degree ? sum_rows<Form::power> : sum_rows<Form::lengths>;
  sum(rows, support, weights, kernel, out, threads);
}

void sums_without(Matrix rows, Matrix support, Matrix weights, Kernel kernel, double* out) {
  const Index d = rows.columns, m = weights.rows;
  Points points;
  points.pack(support);
  const std::vector<Vec> padded = in_blocks(weights);
  const auto term = [&](double x, Vec y) { return kernel.degree ? x * y : (x - y) * (x - y); };
  std::vector<Vec> later(d), sums;
  for (Index i = 0; i < rows.rows; ++i) {
    const double* x = rows.row(i);
    sums.assign(d * m, Vec{});
    for (Index b = 0; b < points.blocks(); ++b) {
      // The other channels are summed from both ends: taking a huge one back out would lose them.
      const Vec* y = points.block(b);
      for (Index j = d - 1; j > 0; --j) later[j - 1] = later[j] + term(x[j], y[j]);
      Vec earlier{};
      for (Index j = 0; j < d; ++j) {
        const Vec scaled = kernel.gamma * (earlier + term(0, y[j]) + later[j]);
        const Vec value =
            kernel.degree ? raised(scaled + kernel.coef0, kernel.degree) : decay(-scaled);
        for (Index c = 0; c < m; ++c) sums[j * m + c] += value * padded[b * m + c];
        earlier += term(x[j], y[j]);
      }
    }
    std::transform(sums.begin(), sums.end(), out + i * d * m, lane_sum);
  }
}

void quadratic_forms(Matrix rows, Matrix forms, double* out, int threads) {
  constexpr Index kBlocks = 4;  // at a time, to hide the latency of the sums
  const Index d = rows.columns, m = forms.rows;
  const Index grain = kBlocks * kLanes * blocks_per_piece(kBlocks * m * forms.columns);
  parallel_for(rows.rows, grain, threads, [&](Index begin, Index end) {
    Points points;
    for (Index top = begin; top < end; top += kBlocks * kLanes) {
      points.pack(kBlocks * kLanes, d,
                  [&](Index i) { return rows.row(std::min(top + i, end - 1)); });
      const Vec* x = points.block(0);
      for (Index c = 0; c < m; ++c) {
        const double* q = forms.row(c);
        Vec total[kBlocks] = {};
        for (Index i = 0; i <= d; ++i) {
          Vec sum[kBlocks] = {};
          for (Index j = 0; j < std::min(i + 1, d); ++j, ++q) {
            for (Index b = 0; b < kBlocks; ++b) {
              sum[b] = multiply_add(splat(*q), x[b * (d + 1) + j], sum[b]);
            }
          }
          for (Index b = 0; b < kBlocks; ++b) {
            total[b] += i < d ? sum[b] * x[b * (d + 1) + i] : sum[b] + *q;
          }
        }
        for (Index r = 0; r < std::min(kBlocks * kLanes, end - top); ++r) {
          out[(top + r) * m + c] = total[r / kLanes][r % kLanes];
        }
      }
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
