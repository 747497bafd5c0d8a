// Gaussian mixtures. A row with a NaN or an infinity is missing, and is left out.
#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// s modes of m channels. In mode k, z = whiteners[k] (x - centres[k]) has unit variance, and the
// logarithm of weight times density is offsets[k] - |z|² / 2. Whiteners are lower triangular.
struct Modes {
  Index size, width;
  const double *centres, *whiteners, *offsets;  // (s, m), (s, m, m), (s)
  const double* centre(Index k) const { return centres + k * width; }
  const double* whitener(Index k) const { return whiteners + k * width * width; }
};

// What is usual of the rows that are assigned to each mode.
struct Habits {
  const double* support;  // (s): nominal rows
  const double* bias;     // (s, m): the mean of z
  const double* scatter;  // (s): of z about a window's own mean, for each degree of freedom
  const double* trust;    // (s): the factor that corrects T² for autocorrelation
};

// Sums weighted by each mode's responsibility, with d = x - centres[k].
struct Expectation {
  double *weight, *first, *second;  // of 1 (s), d (s, m) and d dᵀ (s, m, m)
};

// One pass of EM over the rows. Returns their log-likelihood.
INCIPIENT_KERNEL(double expect_modes(Matrix rows, Modes modes, Expectation out, int threads))

// Each row's likeliest mode and its |z|² there: -1 and NaN for a missing row.
INCIPIENT_KERNEL(void assign_rows(Matrix rows, Modes modes, Index* mode, double* distance,
                                  int threads))

// Each (k). The rows of a window are assigned to modes, and each mode's rows are tested apart.
struct ModeTests {
  Index* count;      // usable rows
  double* mode;      // the one with most rows
  double* f;         // of the mode with the highest trusted T²
  double* shift;     // that T², less 2 ln(modes present)
  double* scatter;   // evidence of more scatter than usual; NaN if no mode has two rows
  Index* strangest;  // the mode that gave f
};

INCIPIENT_KERNEL(void test_modes(Matrix rows, Windows windows, Modes modes, Habits habits,
                                 ModeTests out, int threads))

// In mode k, channel c's residual is directions[k][c] · (z - bias).
struct Blame {
  const double* directions;  // (s, channels, m)
  const Index* mode;         // optional (k): look at the sum of this mode's rows, not at each row
  bool every_row;            // all of a window's rows belong to `mode`
};

// out (k, channels): the squared residuals of each window.
INCIPIENT_KERNEL(void blame_channels(Matrix rows, Windows windows, Modes modes, Habits habits,
                                     Blame blame, Table<double> out, int threads))

// When the rows left in a window pass.
struct Limits {
  Matrix shift;  // (s, n): by a mode's number of rows from 1; the last column serves for any more
  double scatter;
  const Index* mode;  // optional (k): the mode of all of a window's rows
};

// Removes the worst row from each window until the rest pass, and marks the removed in `guilty`.
INCIPIENT_KERNEL(void remove_rows(Matrix rows, Windows windows, Modes modes, Habits habits,
                                  Limits limits, bool* guilty, int threads))

// For testing runtime/exponential.hpp.
INCIPIENT_KERNEL(void exp_and_log(Span<const double> x, double* exps, double* logs))

}  // namespace incipient
