// The direction in which a window diverges most from the nominal rows, relative to how far nominal
// windows do (Zhang et al., Appl. Sci. 11:797, 2021). All of it is in whitened coordinates, where
// the principal axes are the unit vectors and the nominal law is the standard normal.
#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"
#include "spectrum/spectrum.hpp"

namespace incipient {

// A window's summary is the lower triangle of (covariance - identity), row by row, then its mean.
constexpr Index summary_size(Index m) { return m * (m + 3) / 2; }
constexpr Index diagonal_offset(Index j) { return j * (j + 3) / 2; }
constexpr Index mean_offset(Index m) { return m * (m + 1) / 2; }

// A covariance from few rows has directions that are extreme, or empty, by chance alone. With at
// least `crowded` channels to a row, it is drawn towards the identity.
struct Summariser {
  Whitening whitening;
  double crowded;
};

struct Landscape {
  Matrix references;        // (r, summary_size): the summaries of nominal windows
  const double* variances;  // (m) of the principal axes
  // From 0 to 1: how far the mean and spread of the nominal divergences along a direction are
  // drawn towards what is typical of the axes. Few references all lie low along some direction.
  double pull;
  double least;      // that such a mean or spread can be
  double tolerance;  // a climb ends when it expects to gain less than this
  bool restarts;     // whether to climb from other starts than the paper's
};

// Directions found earlier, each a row of m weights and the mean and spread of the nominal
// divergences along it. Window i tries rows first[i] to last[i], exclusive, beside the axes. It is
// searched unless the divergence along each of those is below trigger[i] times the nominal mean.
struct Shortcuts {
  Matrix known;
  const Index *first, *last;
  const double* trigger;
};

// Each (k) but `found`, whose k rows are like those of `Shortcuts::known`. With fewer than two
// usable rows all is NaN. Values too large to square give an infinite divergence and NaN weights.
struct Projections {
  Index* count;
  double *divergence, *found;
  bool* searched;
};

// out (k, summary_size).
INCIPIENT_KERNEL(void summarise_windows(Matrix rows, Windows windows, Summariser summariser,
                                        double* out, int threads))

INCIPIENT_KERNEL(void search_windows(Matrix rows, Windows windows, Summariser summariser,
                                     Landscape landscape, Shortcuts shortcuts, Projections out,
                                     int threads))

}  // namespace incipient
