#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// z = axes (x - centre) has unit nominal variance, but for the `padding` that it lacks along axes
// where the nominal data does not vary. axes is (m, m), one axis a row.
struct Whitening {
  const double *centre, *axes, *padding;
};

// Each (k): usable rows, the extreme eigenvalues of cov(z) + diag(padding), and |mean(z)|².
struct Spectra {
  Index* count;
  double *smallest, *largest, *shift;
  // Optional. direction (k, m) receives the unit eigenvector of the largest eigenvalue where
  // wanted[i] > 0, that of the smallest where it is < 0, and mean(z) where it is 0.
  const double* wanted;
  double* direction;
};

INCIPIENT_KERNEL(void window_spectra(Matrix rows, Windows windows, Whitening whitening, Spectra out,
                                     int threads))

// Extreme eigenvalues of symmetric matrices, given as (k, m * m).
INCIPIENT_KERNEL(void batch_extremes(Matrix matrices, Index m, double* smallest, double* largest,
                                     int threads))

// out = (rows - centre) axesᵀ. Unlike BLAS, gives a row the same bits in a batch of any size.
INCIPIENT_KERNEL(void project_rows(Matrix rows, const double* centre, Matrix axes, double* out,
                                   int threads))

}  // namespace incipient
