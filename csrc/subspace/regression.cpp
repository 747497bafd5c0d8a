#include "subspace/regression.hpp"

#include <algorithm>
#include <limits>
#include <vector>

#include "runtime/parallel.hpp"
#include "runtime/simd.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
// Standardised values stop here, so that a NaN can only mean a missing value, never an overflow.
constexpr double kFurthest = 1e100;
constexpr Index kBlock = 64;

// The values and changes of a block of rows and of the `reach` rows before it, one series a line.
class Series {
 public:
  Series(Index m, Index reach) : m_(m), reach_(reach), cells_(2 * m * (reach + kBlock), kNaN) {}

  void fill(Matrix rows, const Regressions& model, Index top) {
    const Index length = reach_ + kBlock;
    const Index low = std::max<Index>(reach_ - top, 0);
    const Index high = std::min(length, rows.rows - top + reach_);
    for (Index j = 0; j < m_; ++j) {
      double *value = &cells_[j * length], *change = value + m_ * length;
      const double centre = model.centre[j], shrink = 1 / model.scale[j];
      for (Index i = low; i < high; ++i) {
        const double x = rows.row(top - reach_ + i)[j];
        value[i] = std::clamp((x - centre) * shrink, -kFurthest, kFurthest) + (x - x);
      }
      for (Index i = 1; i < length; ++i) change[i] = value[i] - value[i - 1];
    }
  }

  const double* term(Index t) const {
    return &cells_[t % (2 * m_) * (reach_ + kBlock) + reach_ - t / (2 * m_)];
  }

 private:
  const Index m_, reach_;
  std::vector<double> cells_;
};

}  // namespace

void predict_rows(Matrix rows, Span<const Index> breaks, Regressions model, Predictions out,
                  int threads) {
  constexpr Index kVectors = kBlock / kLanes;
  const Index m = rows.columns;
  std::vector<Index> reach(m);
  for (Index j = 0; j < m; ++j) {
    for (Index i = model.first[j]; i < model.first[j + 1]; ++i) {
      reach[j] = std::max(reach[j], (model.terms[i] + m) / (2 * m));
    }
  }
  const Index furthest = *std::max_element(reach.begin(), reach.end());
  parallel_for(rows.rows, kBlock * (1 + 512 / m), threads, [&](Index begin, Index end) {
    Series series(m, furthest);
    std::vector<const double*> terms(model.factors.columns);
    for (Index top = begin; top < end; top += kBlock) {
      series.fill(rows, model, top);
      Vec age[kVectors];  // rows since the latest break
      const Index* next = std::upper_bound(breaks.data, breaks.data + breaks.size, top);
      for (Index i = 0; i < kBlock; ++i) {
        while (next < breaks.data + breaks.size && *next <= top + i) ++next;
        age[i / kLanes][i % kLanes] = top + i - (next > breaks.data ? next[-1] : 0);
      }
      for (Index j = 0; j < m; ++j) {
        const Index first = model.first[j], count = model.first[j + 1] - first;
        for (Index a = 0; a < count; ++a) terms[a] = series.term(model.terms[first + a]);
        const double* own = series.term(j);
        for (Index at = 0; at < std::min(kBlock, end - top); at += kLanes) {
          Vec mean = splat(model.offset[j]), variance = splat(model.noise[j]);
          for (Index a = 0; a < count; ++a) {
            mean += model.weights[first + a] * load(terms[a] + at);
            const double* factor = model.factors.row(first + a);
            Vec doubt{};
            for (Index b = 0; b <= a; ++b) doubt += factor[b] * load(terms[b] + at);
            variance += doubt * doubt;
          }
          const Mask known = (mean == mean) & (age[at / kLanes] >= double(reach[j]));
          mean = known ? mean : Vec{};
          const Vec deviation = known ? sqrt(variance) : splat(1);
          const auto put = [&](double* to, Vec found) {
            for (Index i = 0; to && i < std::min<Index>(kLanes, end - top - at); ++i) {
              to[(top + at + i) * m + j] = found[i];
            }
          };
          put(out.error, (load(own + at) - mean) / deviation);
          put(out.mean, model.centre[j] + model.scale[j] * mean);
          put(out.deviation, model.scale[j] * deviation);
        }
      }
    }
  });
}

}  // namespace incipient::INCIPIENT_ISA
