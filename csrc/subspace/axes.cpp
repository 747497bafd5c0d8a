#include <algorithm>

#include "runtime/parallel.hpp"
#include "subspace/lanczos.hpp"
#include "subspace/subspace.hpp"

namespace incipient::INCIPIENT_ISA {

Index principal_axes(Matrix rows, Kernel kernel, Index components, Axes out) {
  subspace::WindowGram gram(rows, kernel);
  subspace::Lanczos found;
  gram.move_to(0, rows.rows);
  found.solve(gram, components);
  std::copy(gram.used().begin(), gram.used().end(), out.used);
  *out.total = found.total();
  for (Index c = 0; c < components; ++c) {
    double* weights = out.weights + c * kMostWindowRows;
    const bool present = c < found.rank();
    out.variance[c] = present ? found.variance(c) : 0;
    for (Index i = 0; i < gram.size(); ++i) weights[i] = present ? found.weights(c)[i] : 0;
  }
  return gram.size();
}

void window_overlaps(Matrix rows, Windows windows, Kernel kernel, Matrix projections, Overlaps out,
                     int threads) {
  if (!windows.size) return;
  const Index m = projections.columns;
  const Index length = std::min(windows.stop[0] - windows.start[0], kMostWindowRows);
  // Enough to repay the first Gram matrix, which shares nothing, and few enough to share out.
  const Index grain =
      std::min<Index>(16 + 2000 / (length + 1), 1 + windows.size / (4 * std::max(threads, 1)));
  parallel_for(windows.size, threads > 1 ? grain : windows.size, threads,
               [&](Index begin, Index end) {
                 subspace::WindowGram gram(rows, kernel);
                 subspace::Lanczos found;
                 for (Index w = begin; w < end; ++w) {
                   out.count[w] = gram.move_to(windows.start[w], windows.stop[w]);
                   found.solve(gram, m);
                   for (Index fixed = 0; fixed < m; ++fixed) {
                     for (Index own = 0; own < m; ++own) {
                       double sum = 0;
                       for (Index i = 0; own < found.rank() && i < gram.size(); ++i) {
                         sum += found.weights(own)[i] * projections.row(gram.used()[i])[fixed];
                       }
                       out.products[(w * m + fixed) * m + own] = sum;
                     }
                   }
                 }
               });
}

}  // namespace incipient::INCIPIENT_ISA
