#include "spectrum/spectrum.hpp"

#include <limits>
#include <vector>

#include "moments/covariance.hpp"
#include "runtime/lapack.hpp"
#include "runtime/parallel.hpp"
#include "spectrum/lanes.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Above this a vector's worth of matrices leaves the cache, and LAPACK on one at a time is faster.
constexpr Index kMostInLanes = 80;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// Collects windows until there is one for each lane, then solves them together.
template <int M>
class LaneSolver {
 public:
  LaneSolver(Index width, Whitening whitening, Spectra out)
      : width_(width), whitening_(whitening), out_(out), storage_(width * (2 * width + 5)) {}

  void add(Index i, const Moments& moments) {
    const Index m = M ? M : width_;
    double* lane = reinterpret_cast<double*>(storage_.data()) + filled_;
    for (Index j = 0; j < m; ++j) {
      for (Index k = 0; k <= j; ++k) {
        lane[(j * m + k) * kLanes] = moments.covariance[j * moments.stride + k];
      }
      lane[(m * m + j) * kLanes] = moments.mean[j];
    }
    out_.count[i] = moments.count;
    next_ = i + 1;
    if (++filled_ == kLanes) flush();
  }

  void flush() {
    if (filled_ == 0) return;
    const Index m = M ? M : width_, first = next_ - filled_;
    Vec *a = storage_.data() + m * (m + 1), *mean = a + m * m, *work = mean + m;
    store_first(out_.shift + first, whiten(a, mean, work), filled_);
    const Extremes extremes = extreme_eigenvalues<M>(a, m, work);
    store_first(out_.smallest + first, extremes.smallest, filled_);
    store_first(out_.largest + first, extremes.largest, filled_);
    if (out_.direction) {
      const Vec wanted = load_first(out_.wanted + first, filled_);
      whiten(a, mean, work);
      extreme_eigenvector(a, m, extremes, wanted < 0 ? splat(-1) : splat(1), work);
      for (Index j = 0; j < m; ++j) {
        const Vec value = wanted == 0 ? mean[j] : work[j];
        for (Index l = 0; l < filled_; ++l) out_.direction[(first + l) * m + j] = value[l];
      }
    }
    filled_ = 0;
  }

 private:
  Vec whiten(Vec* __restrict a, Vec* __restrict mean, Vec* __restrict row) const {
    const Index m = M ? M : width_;
    const Vec *covariance = storage_.data(), *raw_mean = covariance + m * m;
    Vec shift{};
    for (Index i = 0; i < m; ++i) {
      const double* axis = whitening_.axes + i * m;
      Vec along{};
      for (Index j = 0; j < m; ++j) {
        along += axis[j] * (raw_mean[j] - whitening_.centre[j]);
        Vec sum = axis[j] * covariance[j * m + j];
        for (Index k = 0; k < j; ++k) {
          sum += axis[k] * covariance[j * m + k];
          row[k] += axis[j] * covariance[j * m + k];
        }
        row[j] = sum;
      }
      for (Index j = 0; j <= i; ++j) {
        Vec sum = splat(i == j ? whitening_.padding[i] : 0.0);
        for (Index k = 0; k < m; ++k) sum += whitening_.axes[j * m + k] * row[k];
        a[i * m + j] = sum;
      }
      mean[i] = along;
      shift += along * along;
    }
    return shift;
  }

  const Index width_;
  const Whitening whitening_;
  const Spectra out_;
  std::vector<Vec> storage_;
  Index filled_ = 0, next_ = 0;
};

// Eigenvalues of `a` in ascending order, or NaN. With `vectors`, row i of `a` becomes the i-th.
std::vector<double> lapack_eigenvalues(std::vector<double>& a, int m, bool vectors) {
  const int room = 66 * m;
  std::vector<double> values(m), work(room);
  int failed = !std::all_of(a.begin(), a.end(), [](double x) { return std::isfinite(x); });
  if (!failed) {
    lapack().dsyev(vectors ? "V" : "N", "U", &m, a.data(), &m, values.data(), work.data(), &room,
                   &failed);
  }
  if (failed) values.assign(m, kNaN);
  return values;
}

void solve_large(Index i, const Moments& moments, int m, Whitening whitening, Spectra out) {
  const double one = 1, zero = 0;
  const int stride = moments.stride;
  std::vector<double> half(Index{m} * m), a(half.size()), mean(m);
  lapack().dgemm("N", "N", &m, &m, &m, &one, moments.covariance, &stride, whitening.axes, &m, &zero,
                 half.data(), &m);
  lapack().dgemm("T", "N", &m, &m, &m, &one, whitening.axes, &m, half.data(), &m, &zero, a.data(),
                 &m);
  out.count[i] = moments.count;
  out.shift[i] = 0;
  for (Index j = 0; j < m; ++j) {
    a[j * m + j] += whitening.padding[j];
    for (Index k = 0; k < m; ++k) {
      mean[j] += whitening.axes[j * m + k] * (moments.mean[k] - whitening.centre[k]);
    }
    out.shift[i] += mean[j] * mean[j];
  }
  const double wanted = out.direction ? out.wanted[i] : 0;
  const std::vector<double> values = lapack_eigenvalues(a, m, wanted != 0);
  out.smallest[i] = values.front();
  out.largest[i] = values.back();
  if (out.direction) {
    const double* from = wanted == 0 ? mean.data() : &a[wanted < 0 ? 0 : Index{m - 1} * m];
    std::copy_n(from, m, out.direction + i * m);
  }
}

}  // namespace

void window_spectra(Matrix rows, Windows windows, Whitening whitening, Spectra out, int threads) {
  const Index m = rows.columns;
  const Index grain = std::min(grain_of(windows, m), std::max<Index>(16, (1 << 17) / (m * m)));
  with_width(m, [&](auto fixed) {
    constexpr int M = decltype(fixed)::value;
    parallel_for(windows.size, grain, threads, [&](Index begin, Index end) {
      const bool large = !M && m > kMostInLanes;
      LaneSolver<M> solver(large ? 0 : m, whitening, out);
      CovarianceSweep<M>(rows, windows).run(begin, end, [&](Index i, const Moments& moments) {
        large ? solve_large(i, moments, m, whitening, out) : solver.add(i, moments);
      });
      solver.flush();
    });
  });
}

void batch_extremes(Matrix matrices, Index m, double* smallest, double* largest, int threads) {
  const Index grain = std::max<Index>(kLanes, (1 << 16) / (m * m));
  parallel_for(matrices.rows, grain, threads, [&](Index begin, Index end) {
    if (m > kMostInLanes) {
      for (Index i = begin; i < end; ++i) {
        std::vector<double> a(matrices.row(i), matrices.row(i + 1));
        const std::vector<double> values = lapack_eigenvalues(a, m, false);
        smallest[i] = values.front();
        largest[i] = values.back();
      }
      return;
    }
    std::vector<Vec> a(m * m), work(2 * m);
    for (Index first = begin; first < end; first += kLanes) {
      const Index filled = std::min<Index>(kLanes, end - first);
      for (Index l = 0; l < kLanes; ++l) {
        const double* matrix = matrices.row(first + std::min(l, filled - 1));
        for (Index j = 0; j < m * m; ++j) a[j][l] = matrix[j];
      }
      const Extremes extremes = extreme_eigenvalues<0>(a.data(), m, work.data());
      store_first(smallest + first, extremes.smallest, filled);
      store_first(largest + first, extremes.largest, filled);
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
