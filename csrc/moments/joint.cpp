#include "moments/covariance.hpp"
#include "moments/moments.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Stores to fresh memory would otherwise wait for each cache line in turn.
constexpr Index kOutputAhead = 8192;

template <int M, bool kProducts>
void sweep(Matrix rows, Windows windows, JointMoments out, int threads) {
  parallel_for(windows.size, grain_of(windows, rows.columns), threads, [&](Index a, Index b) {
    CovarianceSweep<M, kProducts>(rows, windows).run(a, b, [&](Index i, const Moments& moments) {
      const Index m = M ? M : rows.columns;
      // Whole vectors are far quicker than masked ones. What they spill, the next rows overwrite.
      const bool may_spill = (b - 1 - i) * m >= kLanes;
      const auto copy = [m, may_spill](double* to, const double* from) {
        for (Index j = 0; j < m; j += kLanes) {
          prefetch(to + j, kOutputAhead);
          may_spill ? store(to + j, load(from + j))
                    : store_first(to + j, load(from + j), std::min<Index>(kLanes, m - j));
        }
      };
      out.count[i] = moments.count;
      copy(out.mean + i * m, moments.mean);
      for (Index j = 0; kProducts && j < m; ++j) {
        copy(out.covariance + (i * m + j) * m, moments.covariance + j * moments.stride);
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
