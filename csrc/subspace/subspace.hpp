#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// (gamma x·y + coef0)^degree, or exp(-gamma |x - y|²) when degree is 0.
struct Kernel {
  int degree;
  double gamma, coef0;
};

// A window with more usable rows is thinned to this many, since its cost grows with their square.
constexpr Index kMostWindowRows = 2048;

// out[i, j] = k(x[i], y[j]). If `y` is `x` itself, half is computed and mirrored.
INCIPIENT_KERNEL(void gram_matrix(Matrix x, Matrix y, Kernel kernel, double* out, int threads))

// out[i, c] = Σ_j weights[c, j] k(rows[i], support[j]), without storing the k. A row has the same
// bits in a batch of any size. `support` must lie within a few widths of the origin.
INCIPIENT_KERNEL(void kernel_sums(Matrix rows, Matrix support, Matrix weights, Kernel kernel,
                                  double* out, int threads))

// out[i, j, c] is the same sum with channel j of rows[i] put to zero.
INCIPIENT_KERNEL(void sums_without(Matrix rows, Matrix support, Matrix weights, Kernel kernel,
                                   double* out))

// out[i, c] = zᵀ Q_c z for z = (rows[i], 1). Row c of `forms` is the lower triangle of Q_c, row by
// row, with the entries off the diagonal doubled.
INCIPIENT_KERNEL(void quadratic_forms(Matrix rows, Matrix forms, double* out, int threads))

// Kernel PCA of one window. `used` (up to kMostWindowRows) receives the rows that took part, and
// row c of `weights` (components, kMostWindowRows) makes the unit axis c of their images. An axis
// that the window lacks has no weights and no variance.
struct Axes {
  Index* used;
  double *weights, *variance, *total;
};

// Returns the number of rows used.
INCIPIENT_KERNEL(Index principal_axes(Matrix rows, Kernel kernel, Index components, Axes out))

// For k windows: the usable rows (k), and the inner products (k, m, m) of m fixed axes with the
// window's own first m.
struct Overlaps {
  Index* count;
  double* products;
};

// `projections` (rows, m) holds the inner products of each row's image with the fixed axes.
INCIPIENT_KERNEL(void window_overlaps(Matrix rows, Windows windows, Kernel kernel,
                                      Matrix projections, Overlaps out, int threads))

}  // namespace incipient
