// One pass of EM. Responsibilities exist for one block of rows at a time.
#include "mixture/block.hpp"
#include "runtime/exponential.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {
namespace {

// Sums run in eight strands however wide the vectors are, so that their bits are the same on every
// instruction set.
constexpr Index kStrands = 8, kGroup = kStrands / kLanes;
// A mode this much less likely (as a logarithm) than a row's best takes no part of it. That keeps
// slow subnormal numbers out of the sums.
constexpr double kNegligible = -100;
// Pieces of work keep their sums apart until the end, in this many doubles between them.
constexpr Index kMostPieces = 256, kMostSums = Index{1} << 23;

struct Strands {
  Vec part[kGroup];
  double total() const {
    double s[kStrands];
    std::memcpy(s, part, sizeof s);
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
  }
};

// A mode's sums: the weight, then for each channel i its first moment and its products with j <= i.
constexpr Index sums_for(Index m) { return (m + 1) * (m + 2) / 2; }

template <int M>
class Pass {
 public:
  explicit Pass(const Modes& modes)
      : modes_(modes),
        block_(modes),
        shares_(modes.size * kBlockVectors),
        present_(modes.size),
        centred_(M ? 0 : modes.width * kBlockVectors) {}

  // Adds a block's rows to every mode's sums, and returns their log-likelihood.
  double add(const double* rows, Index count, double* sums) {
    block_.read(rows, count);
    const double likelihood = share_out();
    for (Index k = 0; k < modes_.size; ++k) {
      if (!present_[k]) continue;
      if constexpr (M > 0) {
        add_narrow(k, sums + k * sums_for(M));
      } else {
        add_wide(k, sums + k * sums_for(modes_.width));
      }
    }
    return likelihood;
  }

 private:
  // Leaves the responsibility of mode k as shares_[k] * scale_.
  double share_out() {
    const Index n = block_.vectors();
    Vec top[kBlockVectors], total[kBlockVectors];
    std::fill_n(top, n, splat(-kInfinity));
    std::fill_n(total, n, Vec{});
    for (Index k = 0; k < modes_.size; ++k) {
      Vec* share = &shares_[k * kBlockVectors];
      const double offset = modes_.offsets[k];
      block_.distances(k, [&](Index v, Vec distance) {
        share[v] = offset - 0.5 * distance;
        top[v] = max(share[v], top[v]);
      });
    }
    for (Index k = 0; k < modes_.size; ++k) {
      Vec* share = &shares_[k * kBlockVectors];
      // Modes last for many rows, so most blocks have nothing of most modes.
      Index first = 0;
      while (first < n && !any(share[first] - top[first] > kNegligible)) ++first;
      present_[k] = first < n;
      for (Index v = 0; v < (first < n ? n : 0); ++v) {
        const Vec below = share[v] - top[v];
        total[v] += share[v] = below > kNegligible ? exp(max(below, splat(kNegligible))) : Vec{};
      }
    }
    // Each total lies between 1 and the number of modes, so a strand's product cannot overflow.
    Strands likelihood;
    for (Index g = 0; g < kGroup; ++g) {
      Vec sum{}, product = splat(1);
      for (Index v = g; v < n; v += kGroup) {
        const Mask usable = block_.usable(v);
        scale_[v] = usable ? 1 / total[v] : Vec{};
        sum += usable ? top[v] : Vec{};
        product *= usable ? total[v] : splat(1);
      }
      likelihood.part[g] = sum + log(product);
    }
    return likelihood.total();
  }

  void add_narrow(Index k, double* sums) const {
    const Vec* share = &shares_[k * kBlockVectors];
    const double* centre = modes_.centre(k);
    Strands found[sums_for(M)];
    for (Index g = 0; g < kGroup; ++g) {
      Vec sum[sums_for(M)] = {};
      for (Index v = g; v < block_.vectors(); v += kGroup) {
        const Vec weight = share[v] * scale_[v];
        Vec d[M ? M : 1];
        sum[0] += weight;
#pragma GCC unroll 8
        for (Index i = 0; i < M; ++i) {
          d[i] = block_.column(i)[v] - centre[i];
          const Vec weighted = weight * d[i];
          sum[sums_for(i)] += weighted;
          for (Index j = 0; j <= i; ++j) sum[sums_for(i) + 1 + j] += weighted * d[j];
        }
      }
      for (Index i = 0; i < sums_for(M); ++i) found[i].part[g] = sum[i];
    }
    for (Index i = 0; i < sums_for(M); ++i) sums[i] += found[i].total();
  }

  void add_wide(Index k, double* sums) {
    constexpr Index kTile = 4;
    const Index n = block_.vectors();
    Vec weight[kBlockVectors], weighted[kBlockVectors];
    for (Index v = 0; v < n; ++v) weight[v] = shares_[k * kBlockVectors + v] * scale_[v];
    sums[0] += plain_sum(weight);
    for (Index i = 0; i < modes_.width; ++i) {
      Vec* d = &centred_[i * kBlockVectors];
      for (Index v = 0; v < n; ++v) {
        d[v] = block_.column(i)[v] - modes_.centre(k)[i];
        weighted[v] = weight[v] * d[v];
      }
      sums[sums_for(i)] += plain_sum(weighted);
      for (Index j = 0; j <= i; j += kTile) {
        Strands found[kTile] = {};
        const Vec* other[kTile];
        for (Index t = 0; t < kTile; ++t) other[t] = &centred_[std::min(j + t, i) * kBlockVectors];
        for (Index v = 0; v < n; v += kGroup) {
          for (Index t = 0; t < kTile; ++t) {
            for (Index g = 0; g < kGroup; ++g)
              found[t].part[g] += weighted[v + g] * other[t][v + g];
          }
        }
        for (Index t = 0; t < kTile; ++t) {
          if (j + t <= i) sums[sums_for(i) + 1 + j + t] += found[t].total();
        }
      }
    }
  }

  double plain_sum(const Vec* values) const {
    Strands found{};
    for (Index v = 0; v < block_.vectors(); v += kGroup) {
      for (Index g = 0; g < kGroup; ++g) found.part[g] += values[v + g];
    }
    return found.total();
  }

  const Modes modes_;
  Block<M> block_;
  std::vector<Vec> shares_;
  std::vector<char> present_;
  std::vector<Vec> centred_;
  Vec scale_[kBlockVectors];
};

}  // namespace

double expect_modes(Matrix rows, Modes modes, Expectation out, int threads) {
  const Index m = modes.width, size = modes.size * sums_for(m) + 1;
  const Index most = std::clamp<Index>(kMostSums / size, 1, kMostPieces);
  const Index grain = std::max(row_grain(modes), (rows.rows / most / kBlockRows + 1) * kBlockRows);
  const Index pieces = rows.rows / grain + 1;
  std::vector<double> sums(pieces * size);
  with_width<kNarrow>(m, [&](auto fixed) {
    parallel_for(rows.rows, grain, threads, [&](Index begin, Index end) {
      Pass<decltype(fixed)::value> pass(modes);
      std::vector<double> own(size);  // not in place, where threads would share cache lines
      for (Index top = begin; top < end; top += kBlockRows) {
        own.back() += pass.add(rows.row(top), std::min(kBlockRows, end - top), own.data());
      }
      std::copy(own.begin(), own.end(), &sums[begin / grain * size]);
    });
  });
  for (Index piece = 1; piece < pieces; ++piece) {
    for (Index i = 0; i < size; ++i) sums[i] += sums[piece * size + i];
  }
  const double* next = sums.data();
  for (Index k = 0; k < modes.size; ++k) {
    double* second = out.second + k * m * m;
    out.weight[k] = *next++;
    for (Index i = 0; i < m; ++i) {
      out.first[k * m + i] = *next++;
      for (Index j = 0; j <= i; ++j) second[i * m + j] = second[j * m + i] = *next++;
    }
  }
  return *next;
}

void exp_and_log(Span<const double> x, double* exps, double* logs) {
  for (Index i = 0; i < x.size; i += kLanes) {
    const Index count = std::min<Index>(kLanes, x.size - i);
    store_first(exps + i, exp(load_first(x.data + i, count)), count);
    store_first(logs + i, log(load_first(x.data + i, count)), count);
  }
}

}  // namespace incipient::INCIPIENT_ISA
