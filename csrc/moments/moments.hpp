#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// count (k), mean (k, m), covariance (k, m, m), over the rows that have every value.
// The count or the covariance may be null.
struct JointMoments {
  Index* count;
  double *mean, *covariance;
};

// Each (k, m), over the values that each channel has.
struct ChannelMoments {
  double *count, *mean, *variance, *lowest, *highest;
};

// Each (k): the first row of the stretch, and its mean and variance.
struct Onsets {
  Index* row;
  double *mean, *variance;
};

INCIPIENT_KERNEL(void joint_moments(Matrix rows, Windows windows, JointMoments out, int threads))

// The same for every full window of `length` rows, one each `step`. There must be at least one.
INCIPIENT_KERNEL(void rolling_moments(Matrix rows, Index length, Index step, JointMoments out,
                                      int threads))

INCIPIENT_KERNEL(void channel_moments(Matrix rows, Windows windows, ChannelMoments out,
                                      int threads))

// Window i's rows, less `centre`, are projected on weights[i], which is nominally standard normal.
// Finds the closing stretch of the window that is least like that.
INCIPIENT_KERNEL(void find_onsets(Matrix rows, Windows windows, const double* centre,
                                  Matrix weights, Onsets out, int threads))

// out (k, m): the values, counted back from each window's end, that equal the channel's last one.
INCIPIENT_KERNEL(void count_still(Matrix rows, Windows windows, Index* out))

}  // namespace incipient
