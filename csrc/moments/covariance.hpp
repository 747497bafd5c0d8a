// Means and covariances of windows, one after another, for any kernel that consumes them.
// A row with a NaN or an infinity is left out.
#pragma once

#include <limits>
#include <type_traits>
#include <vector>

#include "moments/sweep.hpp"

namespace incipient::INCIPIENT_ISA {

// One window's moments, valid until the next. Row i of the covariance (ddof 1) is at
// covariance + i * stride. What `count` rows cannot define is NaN.
struct Moments {
  Index count;
  const double* mean;
  const double* covariance;
  Index stride;
};

// Calls body(std::integral_constant<int, M>) with M = width for narrow data, where loops of a known
// length stay in registers, and M = 0 otherwise.
template <int M = 8, class Body>
void with_width(Index width, Body&& body) {
  if constexpr (M == 0) {
    body(std::integral_constant<int, 0>{});
  } else if (width == M) {
    body(std::integral_constant<int, M>{});
  } else {
    with_width<M - 1>(width, body);
  }
}

// Without `kProducts` it finds the means alone.
template <int M, bool kProducts = true>
class CovarianceSweep {
 public:
  CovarianceSweep(Matrix rows, const Windows& windows) : rows_(rows), windows_(windows) {}

  // Calls emit(i, moments) for each window i in [begin, end), in order.
  template <class Emit>
  void run(Index begin, Index end, Emit&& emit) {
    const Index most = group_size(end - begin, size() * sizeof(Vec));
    zero_.assign(size(), Vec{});
    forward_.resize(size());
    result_.resize(size());
    centre_.resize(vectors());
    block_.resize(kBlock * vectors());
    counts_.resize(most);
    for_each_group(windows_, begin, end, most, [&](Index first, Index last, Index pivot) {
      // Sums are taken about a row inside the window: exact for a frozen channel, and blind to
      // any offset. Windows with no usable row before the pivot need a centre of their own.
      Index centre = pivot - 1;
      while (centre >= windows_.start[first] && !usable(centre)) --centre;
      Index shared = first;
      while (shared < last && windows_.start[shared] <= centre) ++shared;
      if (shared > first) group(first, shared, pivot, centre, emit);
      for (Index i = shared, own = pivot; i < last; ++i) {
        while (own < windows_.stop[i] && !usable(own)) ++own;
        if (own < windows_.stop[i]) {
          group(i, i + 1, own + 1, own, emit);
        } else {
          emit(i, finish(zero_.data(), zero_.data(), 0));
        }
      }
    });
  }

 private:
  static constexpr Index kBlock = 32;        // rows centred at a time
  static constexpr Index kTile = M ? M : 4;  // rows of the product held in registers

  Index width() const { return M ? M : rows_.columns; }
  Index vectors() const { return vectors_for(width()); }
  // Sums hold a row of products for each channel, padded to whole tiles, then the plain sum.
  Index products() const { return !kProducts ? 0 : (width() + kTile - 1) / kTile * kTile; }
  Index size() const { return (products() + 1) * vectors(); }

  Vec load_part(const double* row, Index v) const {
    const Index left = width() - v * kLanes;
    return left >= kLanes ? load(row + v * kLanes) : load_first(row + v * kLanes, left);
  }

  bool usable(Index row) const {
    const double* x = rows_.row(row);
    return std::all_of(x, x + width(), [](double value) { return std::isfinite(value); });
  }

  template <class Emit>
  void group(Index first, Index last, Index pivot, Index centre, Emit& emit) {
    if (Index(backward_.size()) < (last - first) * size())
      backward_.resize((last - first) * size());
    for (Index v = 0; v < vectors(); ++v) centre_[v] = load_part(rows_.row(centre), v);
    ahead_ = (windows_.stop[first] - windows_.start[first]) * width() * sizeof(double);
    if constexpr (M > 0 && kProducts) {
      if (is_dense(first, last)) return dense_group(first, last, pivot, emit);
    }
    const Vec* sums = zero_.data();
    Index count = 0, edge = pivot;
    for (Index i = last - 1; i >= first; --i) {
      Vec* slot = &backward_[(i - first) * size()];
      const Index start = std::min(windows_.start[i], edge);
      counts_[i - first] = count += add(sums, slot, edge - 1, edge - start, -1);
      sums = slot;
      edge = start;
    }
    sums = zero_.data();
    count = 0;
    edge = pivot;
    for (Index i = first; i < last; ++i) {
      count += add(sums, forward_.data(), edge, windows_.stop[i] - edge, 1);
      sums = forward_.data();
      edge = windows_.stop[i];
      emit(i, finish(&backward_[(i - first) * size()], sums, count + counts_[i - first]));
    }
  }

  // Several windows that move one row at a time, over rows that are all usable.
  bool is_dense(Index first, Index last) const {
    const Index *start = windows_.start + first, *stop = windows_.stop + first, n = last - first;
    if (n < kLanes) return false;
    Index uneven = 0;
    for (Index i = 1; i < n; ++i) uneven |= (start[i] - start[0] - i) | (stop[i] - stop[0] - i);
    if (uneven) return false;
    const double *x = rows_.row(start[0]), *end = rows_.row(stop[n - 1]);
    Mask missing{};
    for (; x < end; x += kLanes) {
      const Vec cells = load_first(x, std::min<Index>(kLanes, end - x));
      missing |= cells - cells != 0;
    }
    return !any(missing);
  }

  // The same sums as `group`, kept in registers.
  template <class Emit>
  void dense_group(Index first, Index last, Index pivot, Emit& emit) {
    constexpr Index n = vectors_for(M), kSize = (M + 1) * n;
    const double *centre = rows_.row(pivot - 1), *data = rows_.data;
    const Index start = windows_.start[first], length = windows_.stop[first] - start;
    const Index windows = last - first;
    Vec sums[kSize] = {}, middle[n], *slots = backward_.data();
    for (Index v = 0; v < n; ++v) middle[v] = centre_[v];
    const auto take = [&](Index row) __attribute__((always_inline)) {
      const double* x = data + row * M;
      for (Index v = 0; v < n; ++v) {
        const Vec d = load_part(x, v) - middle[v];
        for (Index i = 0; i < M; ++i) sums[i * n + v] += (x[i] - centre[i]) * d;
        sums[M * n + v] += d;
      }
    };
    for (Index row = pivot - 1; row >= start; --row) {
      take(row);
      if (row - start >= windows) continue;
      for (Index j = 0; j < kSize; ++j) slots[(row - start) * kSize + j] = sums[j];
    }
    for (Index j = 0; j < kSize; ++j) sums[j] = Vec{};
    for (Index row = pivot; row < start + length; ++row) take(row);
    for (Index i = 0; i < windows; ++i) {
      if (i > 0) take(start + length + i - 1);
      prefetch(data + (start + length + i) * M, windows * M * sizeof(double));
      emit(first + i, finish(slots + i * kSize, sums, length));
    }
  }

  // to = from + `count` rows, walking from `row`. Returns how many of them were usable.
  [[gnu::always_inline]] Index add(const Vec* from, Vec* to, Index row, Index count,
                                   Index direction) {
    return count == 1 && add_one(from, to, row) ? 1 : add_many(from, to, row, count, direction);
  }

  // The same sums as add_many, without its tiles: a step of one row spends its time here.
  [[gnu::always_inline]] bool add_one(const Vec* from, Vec* to, Index row) {
    const Index n = vectors();
    const double *x = rows_.row(row), *centre = reinterpret_cast<const double*>(centre_.data());
    Vec narrow[vectors_for(M) + 1], total{};
    Vec* d = M ? narrow : block_.data();
    for (Index v = 0; v < n; ++v) total += d[v] = load_part(x, v) - centre_[v];
    if (any(total - total != 0)) return false;
    for (Index i = 0; kProducts && i < width(); ++i) {
      const double own = x[i] - centre[i];
      for (Index v = 0; v < n; ++v) to[i * n + v] = from[i * n + v] + own * d[v];
    }
    for (Index v = 0; v < n; ++v) to[products() * n + v] = from[products() * n + v] + d[v];
    return true;
  }

  [[gnu::noinline]] Index add_many(const Vec* from, Vec* to, Index row, Index count,
                                   Index direction) {
    if constexpr (M > 0) {
      if (add_usable(from, to, row, count, direction)) return count;
    }
    Index used = 0;
    do {
      const Index taken = std::min(count, kBlock);
      const Index kept = centre_block(row, taken, direction);
      accumulate(from, to, kept);
      from = to;
      used += kept;
      row += direction * taken;
      count -= taken;
    } while (count > 0);
    return used;
  }

  // The same sums in one pass and in registers, unless some row is unusable. Products above the
  // diagonal are copied from below it.
  bool add_usable(const Vec* from, Vec* to, Index row, Index count, Index direction) const {
    constexpr Index n = vectors_for(M), kRows = kProducts ? M : 0;
    Vec sums[(kRows + 1) * n], middle[n], *plain = sums + kRows * n, total{};
    for (Index j = 0; j < (kRows + 1) * n; ++j) sums[j] = from[j];
    for (Index v = 0; v < n; ++v) middle[v] = centre_[v];
    for (Index r = 0; r < count; ++r) {
      const double* x = rows_.row(row + direction * r);
      prefetch(x, ahead_);
      Vec d[n];
#pragma GCC unroll 8
      for (Index v = 0; v < n; ++v) plain[v] += d[v] = load_part(x, v) - middle[v];
#pragma GCC unroll 8
      for (Index i = 0; i < kRows; ++i) {
        const Vec own = splat(d[i / kLanes][i % kLanes]);
#pragma GCC unroll 8
        for (Index v = 0; v <= i / kLanes; ++v) sums[i * n + v] += own * d[v];
      }
    }
    for (Index v = 0; v < n; ++v) total += plain[v];
    if (any(total - total != 0)) return false;
#pragma GCC unroll 64
    for (Index j = 0; j < (kRows + 1) * n; ++j) to[j] = sums[j];
    for (Index i = 0; i < kRows; ++i) {
      for (Index j = (i / kLanes + 1) * kLanes; j < M; ++j) {
        to[i * n + j / kLanes][j % kLanes] = to[j * n + i / kLanes][i % kLanes];
      }
    }
    return true;
  }

  Index centre_block(Index row, Index count, Index direction) {
    Vec* __restrict block = block_.data();
    Vec total{};
    for (Index r = 0; r < count; ++r) {
      const double* x = rows_.row(row + direction * r);
      // The walk turns at every pivot, which defeats the hardware's own prefetching.
      prefetch(x, ahead_);
      for (Index v = 0; v < vectors(); ++v) {
        total += block[r * vectors() + v] = load_part(x, v) - centre_[v];
      }
    }
    if (!any(total - total != 0)) return count;
    Index kept = 0;
    for (Index r = 0; r < count; ++r) {
      if (!usable(row + direction * r)) continue;
      for (Index v = 0; v < vectors(); ++v) block[kept * vectors() + v] = block[r * vectors() + v];
      ++kept;
    }
    return kept;
  }

  void accumulate(const Vec* from, Vec* to, Index count) const {
    const Index n = vectors();
    const Vec* block = block_.data();
    for (Index v = 0; !kProducts && v < n; ++v) {
      Vec sum = from[v];
      for (Index r = 0; r < count; ++r) sum += block[r * n + v];
      to[v] = sum;
    }
    for (Index top = 0; top < products(); top += kTile) {
      for (Index v = 0; v < n; ++v) {
        Vec tile[kTile], sum = from[products() * n + v];
        for (Index i = 0; i < kTile; ++i) tile[i] = from[(top + i) * n + v];
        for (Index r = 0; r < count; ++r) {
          const Vec d = block[r * n + v];
          const double* cells = reinterpret_cast<const double*>(block + r * n);
          for (Index i = 0; i < kTile; ++i) tile[i] += cells[std::min(top + i, width() - 1)] * d;
          if (top == 0) sum += d;
        }
        for (Index i = 0; i < kTile; ++i) to[(top + i) * n + v] = tile[i];
        if (top == 0) to[products() * n + v] = sum;
      }
    }
  }

  [[gnu::always_inline]] Moments finish(const Vec* back, const Vec* front, Index count) {
    constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
    const Index n = vectors();
    if (count != usual_count_) {
      usual_count_ = count;
      share_ = count > 0 ? 1.0 / count : kNaN;
      unbiased_ = count > 1 ? 1.0 / (count - 1) : kNaN;
    }
    const double share = share_, unbiased = unbiased_;
    Vec* __restrict out = result_.data();
    Vec* __restrict sum = out + products() * n;
    for (Index v = 0; v < n; ++v) sum[v] = back[products() * n + v] + front[products() * n + v];
    for (Index i = 0; kProducts && i < width(); ++i) {
      const double own = reinterpret_cast<const double*>(sum)[i];
      for (Index v = 0; v < n; ++v) {
        out[i * n + v] = (back[i * n + v] + front[i * n + v] - own * sum[v] * share) * unbiased;
      }
    }
    for (Index v = 0; v < n; ++v) sum[v] = centre_[v] + sum[v] * share;
    return {count, reinterpret_cast<const double*>(sum), reinterpret_cast<const double*>(out),
            n * kLanes};
  }

  const Matrix rows_;
  const Windows windows_;
  Index ahead_ = 0, usual_count_ = -1;
  double share_ = 0, unbiased_ = 0;
  std::vector<Vec> zero_, backward_, forward_, result_, centre_, block_;
  std::vector<Index> counts_;
};

}  // namespace incipient::INCIPIENT_ISA
