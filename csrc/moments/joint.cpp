#include "moments/covariance.hpp"
#include "moments/moments.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

template <int M, bool kProducts>
void sweep(Matrix rows, Windows windows, JointMoments out, int threads) {
  parallel_for(windows.size, grain_of(windows, rows.columns), threads, [&](Index a, Index b) {
    CovarianceSweep<M, kProducts>(rows, windows).run(a, b, [&](Index i, const Moments& moments) {
      const Index m = M ? M : rows.columns;
      out.count[i] = moments.count;
      std::memcpy(out.mean + i * m, moments.mean, m * sizeof(double));
      for (Index j = 0; kProducts && j < m; ++j) {
        std::memcpy(out.covariance + (i * m + j) * m, moments.covariance + j * moments.stride,
                    m * sizeof(double));
      }
    });
  });
}

}  // namespace

void joint_moments(Matrix rows, Windows windows, JointMoments out, int threads) {
  with_width(rows.columns, [&](auto fixed) {
    constexpr int M = decltype(fixed)::value;
    (out.covariance ? sweep<M, true> : sweep<M, false>)(rows, windows, out, threads);
  });
}

}  // namespace incipient::INCIPIENT_ISA
