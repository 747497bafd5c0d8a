#pragma once

#include "runtime/isa.hpp"
#include "runtime/view.hpp"

namespace incipient {

// A sparse regression for each of m channels, on rows standardised by `centre` and `scale`.
//
// Term t is the value (t % 2m < m) or the change of channel t % m, t / 2m rows ago. Channel j uses
// terms [first[j], first[j + 1]). Its prediction is offset[j] + weights · terms, of variance
// noise[j] + |F terms|², where row i of the lower triangle F is factors.row(first[j] + i).
struct Regressions {
  const double *centre, *scale, *offset, *noise;
  const Index *first, *terms;
  const double* weights;
  Matrix factors;
};

// Each is (rows, m), or null if it is not wanted. `error` is in predicted standard deviations.
struct Predictions {
  double *error, *mean, *deviation;
};

// Where a term is missing or lies before one of the ascending `breaks`, the prediction is `centre`
// and its deviation `scale`.
INCIPIENT_KERNEL(void predict_rows(Matrix rows, Span<const Index> breaks, Regressions model,
                                   Predictions out, int threads))

}  // namespace incipient
