// Each channel's part in a window's evidence.
#include "mixture/block.hpp"
#include "runtime/parallel.hpp"

namespace incipient::INCIPIENT_ISA {

void blame_channels(Matrix rows, Windows windows, Modes modes, Habits habits, Blame blame,
                    Table<double> out, int threads) {
  with_width<kNarrow>(modes.width, [&](auto fixed) {
    parallel_for(windows.size, grain_of(windows, rows.columns), threads, [&](Index a, Index b) {
      constexpr int M = decltype(fixed)::value;
      const Index m = M ? M : modes.width;
      Block<M> block(modes);
      std::vector<double> distance, sum(m), z(m);
      std::vector<Index> mode;
      // Adds the squared residuals of `count` rows of mode k, whose x - centre add up to `sum`.
      const auto add = [&](Index k, Index count, double* found) {
        whiten(modes, habits, k, sum.data(), count, z.data());
        for (Index c = 0; c < out.columns; ++c) {
          const double* direction = blame.directions + (k * out.columns + c) * m;
          double residual = 0;
          for (Index j = 0; j < m; ++j) residual += direction[j] * z[j];
          found[c] += residual * residual;
        }
      };
      for (Index i = a; i < b; ++i) {
        const Index start = windows.start[i], length = windows.stop[i] - start;
        mode.resize(length);
        distance.resize(length);
        block.assign(rows.row(start), length, mode.data(), distance.data());
        std::fill_n(out.row(i), out.columns, 0.0);
        std::fill(sum.begin(), sum.end(), 0.0);
        Index count = 0;
        for (Index r = 0; r < length; ++r) {
          const Index k = blame.mode ? blame.mode[i] : mode[r];
          if (mode[r] < 0 || (mode[r] != k && !blame.every_row)) continue;
          for (Index j = 0; j < m; ++j) {
            sum[j] = (blame.mode ? sum[j] : 0) + (rows.row(start + r)[j] - modes.centre(k)[j]);
          }
          ++count;
          if (!blame.mode) add(k, 1, out.row(i));
        }
        if (blame.mode) add(blame.mode[i], count, out.row(i));
      }
    });
  });
}

}  // namespace incipient::INCIPIENT_ISA
