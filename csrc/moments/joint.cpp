#include "moments/covariance.hpp"
#include "moments/moments.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Stores to fresh memory would otherwise wait for each cache line in turn.
constexpr Index kOutputAhead = 8192;

template <int M, bool kProducts>
void sweep(Matrix rows, const Windows& windows, Index begin, Index end, JointMoments out) {
  CovarianceSweep<M, kProducts>(rows, windows)
      .run(begin, end, [=](Index i, const Moments& moments) {
        // Whole vectors are far quicker than masked ones. What they spill, the next rows overwrite.
        const Index m = M ? M : rows.columns;
        const bool may_spill = (end - 1 - i) * m >= kLanes;
        const auto copy = [=](double* to, const double* from) {
          for (Index j = 0; j < m; j += kLanes) {
            prefetch(to + j, kOutputAhead);
            may_spill ? store(to + j, load(from + j))
                      : store_first(to + j, load(from + j), std::min<Index>(kLanes, m - j));
          }
        };
        if (out.count) out.count[i] = moments.count;
        copy(out.mean + i * m, moments.mean);
        double* const covariance = kProducts ? out.covariance + i * m * m : nullptr;
        for (Index j = 0; kProducts && j < m; ++j) {
          copy(covariance + j * m, moments.covariance + j * moments.stride);
        }
      });
}

void sweep(Matrix rows, const Windows& windows, Index begin, Index end, JointMoments out) {
  with_width(rows.columns, [&](auto fixed) {
    constexpr int M = decltype(fixed)::value;
    (out.covariance ? sweep<M, true> : sweep<M, false>)(rows, windows, begin, end, out);
  });
}

}  // namespace

void joint_moments(Matrix rows, Windows windows, JointMoments out, int threads) {
  parallel_for(windows.size, grain_of(windows, rows.columns), threads,
               [&](Index begin, Index end) { sweep(rows, windows, begin, end, out); });
}

void rolling_moments(Matrix rows, Index length, Index step, JointMoments out, int threads) {
  const Index m = rows.columns, count = (rows.rows - length) / step + 1;
  // Pieces of several megabytes, so that threads do not wait on each other for a fresh page.
  const Index grain =
      std::max<Index>(std::min(count / 8, (Index{1} << 20) / (m * m)), 4 * length / step);
  parallel_for(count, std::min<Index>(grain, 1 << 15), threads, [&](Index begin, Index end) {
    std::vector<Index> start(end - begin), stop(end - begin);
    for (Index i = 0; i < end - begin; ++i) stop[i] = (start[i] = (begin + i) * step) + length;
    const JointMoments part{nullptr, out.mean + begin * m, out.covariance + begin * m * m};
    sweep(rows, {start.data(), stop.data(), end - begin, 0}, 0, end - begin, part);
  });
}

}  // namespace incipient::INCIPIENT_ISA
