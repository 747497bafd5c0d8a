#include "projection/projection.hpp"

#include "moments/covariance.hpp"
#include "projection/search.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
// A whitened moment beyond this could overflow on the way to the square of J.
constexpr double kLargestMoment = 1e60;

// The weight that a covariance of `rows` gives to the identity: none with five rows to a channel.
double shrinkage(Index channels, Index rows, double crowded) {
  const double crowding = double(channels) / rows;
  return crowding < crowded ? 0 : std::clamp(crowding - 0.2, 0.0, 0.5);
}

template <int M>
class Summaries {
 public:
  Summaries(Summariser summariser, Index m) : summariser_(summariser), width_(m), row_(m) {}

  void write(const Moments& moments, double* __restrict out) {
    const Index m = M ? M : width_;
    const Whitening& whitening = summariser_.whitening;
    const double kept = 1 - shrinkage(m, moments.count, summariser_.crowded);
    double* mean = out + mean_offset(m);
    for (Index i = 0; i < m; ++i) {
      const double* axis = whitening.axes + i * m;
      std::fill(row_.begin(), row_.end(), 0.0);
      mean[i] = 0;
      for (Index j = 0; j < m; ++j) {
        mean[i] += axis[j] * (moments.mean[j] - whitening.centre[j]);
        const double* covariance = moments.covariance + j * moments.stride;
        for (Index k = 0; k < m; ++k) row_[k] += axis[j] * covariance[k];
      }
      for (Index j = 0; j <= i; ++j) {
        double sum = i == j ? whitening.padding[i] - 1 : 0;
        for (Index k = 0; k < m; ++k) sum += whitening.axes[j * m + k] * row_[k];
        *out++ = kept * sum;
      }
    }
  }

 private:
  const Summariser summariser_;
  const Index width_;
  Values<double, M> row_;
};

template <int M>
void search_piece(Matrix rows, Windows windows, Index begin, Index end, Summariser summariser,
                  const References& references, const Landscape& landscape, Shortcuts shortcuts,
                  Projections out) {
  const Index m = rows.columns;
  Summaries<M> summaries(summariser, m);
  Search<M> search(references, landscape, m);
  std::vector<double> summary(summary_size(m));
  const auto moderate = [](double value) { return std::abs(value) < kLargestMoment; };
  CovarianceSweep<M>(rows, windows).run(begin, end, [&](Index i, const Moments& moments) {
    double* found = out.found + i * (m + 2);
    out.count[i] = moments.count;
    out.searched[i] = false;
    summaries.write(moments, summary.data());
    if (!std::all_of(summary.begin(), summary.end(), moderate)) {
      std::fill_n(found, m + 2, kNaN);
      out.divergence[i] = moments.count > 1 ? std::numeric_limits<double>::infinity() : kNaN;
      return;
    }
    double ratio = search.begin(summary.data());
    for (Index row = shortcuts.first[i]; row < shortcuts.last[i]; ++row) {
      const double* known = shortcuts.known.row(row);
      ratio = std::max(ratio, search.consider(known, {known[m], known[m + 1]}));
    }
    out.searched[i] = ratio >= shortcuts.trigger[i];
    if (out.searched[i]) search.run();
    const auto& best = search.best();
    out.divergence[i] = best.divergence;
    std::copy(best.u.begin(), best.u.end(), found);
    found[m] = best.usual.mean;
    found[m + 1] = best.usual.spread;
  });
}

}  // namespace

void summarise_windows(Matrix rows, Windows windows, Summariser summariser, double* out,
                       int threads) {
  const Index m = rows.columns;
  parallel_for(windows.size, grain_of(windows, m), threads, [&](Index begin, Index end) {
    Summaries<0> summaries(summariser, m);
    CovarianceSweep<0>(rows, windows).run(begin, end, [&](Index i, const Moments& moments) {
      summaries.write(moments, out + i * summary_size(m));
    });
  });
}

void search_windows(Matrix rows, Windows windows, Summariser summariser, Landscape landscape,
                    Shortcuts shortcuts, Projections out, int threads) {
  if (windows.size == 0) return;
  const Index m = rows.columns, numbers = landscape.references.rows * summary_size(m);
  const References references(landscape, m);
  Index grain = grain_of(windows, m);
  const auto possible = [](double trigger) { return std::isfinite(trigger); };
  if (std::any_of(shortcuts.trigger, shortcuts.trigger + windows.size, possible)) {
    // A millisecond or so of searching, so that threads finish together.
    grain = std::min(grain, 1 + (1 << 17) / numbers);
  }
  with_width(m, [&](auto fixed) {
    parallel_for(windows.size, grain, threads, [&](Index begin, Index end) {
      search_piece<decltype(fixed)::value>(rows, windows, begin, end, summariser, references,
                                           landscape, shortcuts, out);
    });
  });
}

}  // namespace incipient::INCIPIENT_ISA
