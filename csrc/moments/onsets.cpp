#include <vector>

#include "moments/covariance.hpp"
#include "moments/moments.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Rows of nominal spread imagined beside a stretch, so that a few equal values prove nothing.
constexpr double kPriorRows = 2;
constexpr Index kCandidates = 16;

}  // namespace

void find_onsets(Matrix rows, Windows windows, const double* centre, Matrix weights, Onsets out,
                 int threads) {
  parallel_for(windows.size, 64, threads, [&](Index begin, Index end) {
    struct Tail {
      double count, sum, squares;
    };
    std::vector<Tail> tails;  // tails[n]: the last n rows
    for (Index i = begin; i < end; ++i) {
      const Index length = windows.stop[i] - windows.start[i];
      tails.resize(length + 1);
      Tail tail = tails[0] = {0, 0, 0};
      with_width(rows.columns, [&](auto fixed) {
        const Index m = fixed ? Index{fixed} : rows.columns;
        for (Index n = 1; n <= length; ++n) {
          const double *x = rows.row(windows.stop[i] - n), *w = weights.row(i);
          double u = 0;
          for (Index j = 0; j < m; ++j) u += (x[j] - centre[j]) * w[j];
          if (std::isfinite(u)) tail = {tail.count + 1, tail.sum + u, tail.squares + u * u};
          tails[n] = tail;
        }
      });
      const auto variance = [](const Tail& t) {
        const double scatter = std::max(0.0, t.squares - t.sum * t.sum / std::max(t.count, 1.0));
        return (scatter + kPriorRows) / (t.count + kPriorRows);
      };
      // Twice the log likelihood ratio of a normal law fitted to the stretch against the standard.
      const auto strangeness = [&](const Tail& t) {
        return t.squares - t.count - (t.count + kPriorRows) * std::log(variance(t));
      };
      // Coarse to fine: the likelihood rises to its peak and falls again but for noise.
      Index best = length;
      double most = strangeness(tails[best]);
      for (Index reach = length; reach > 1;) {
        const Index stride = (reach + kCandidates - 1) / kCandidates;
        const Index low = std::max<Index>(1, best - reach), high = std::min(length, best + reach);
        for (Index n = low; n <= high; n += stride) {
          const double found = strangeness(tails[n]);
          if (found > most) most = found, best = n;
        }
        reach = stride;
      }
      out.row[i] = windows.stop[i] - best;
      out.mean[i] = tails[best].sum / std::max(tails[best].count, 1.0);
      out.variance[i] = variance(tails[best]);
    }
  });
}

void count_still(Matrix rows, Windows windows, Index* out) {
  for (Index i = 0; i < windows.size; ++i) {
    for (Index j = 0; j < rows.columns; ++j) {
      Index count = 0;
      double last = 0;
      for (Index row = windows.stop[i] - 1; row >= windows.start[i]; --row) {
        const double x = rows.row(row)[j];
        if (!std::isfinite(x)) continue;
        if (count > 0 && x != last) break;
        last = x;
        ++count;
      }
      out[i * rows.columns + j] = count;
    }
  }
}

}  // namespace incipient::INCIPIENT_ISA
