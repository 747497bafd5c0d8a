# cython: language_level=3
"""Hands SciPy's BLAS and LAPACK to the kernels, in the order of csrc/runtime/lapack.hpp."""

from cpython.pycapsule cimport PyCapsule_New
from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport dsyev

cdef void *table[2]
table[0] = <void *> dgemm
table[1] = <void *> dsyev


def routines():
    return PyCapsule_New(table, b"incipient.lapack", NULL)
