// SciPy's BLAS and LAPACK, handed over at import so that none is linked. Fortran conventions.
#pragma once

namespace incipient {

// The same routines, in the same order, as in _native/_lapack.pyx.
struct Lapack {
  void (*dgemm)(const char*, const char*, const int*, const int*, const int*, const double*,
                const double*, const int*, const double*, const int*, const double*, double*,
                const int*);
  void (*dsyev)(const char*, const char*, const int*, double*, const int*, double*, double*,
                const int*, int*);
};

const Lapack& lapack();
void use_lapack(const Lapack& routines);

}  // namespace incipient
