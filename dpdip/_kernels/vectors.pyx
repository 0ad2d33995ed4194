"""Sums and products of long vectors, on several threads."""

from libc.math cimport INFINITY, fabs

import numpy as np

include "chunks.pxi"

cdef extern from "tasks.h" nogil:
    bint HAS_THREADS
    void dismiss_threads()

HAS_OPENMP = HAS_THREADS


def dismiss():
    """End the calling thread's team. The next pass starts another."""
    dismiss_threads()


cdef class Vectors:
    cdef int threads

    def __init__(self, int threads):
        self.threads = threads

    def combine(self, double[::1] out, double a, const double[::1] x, double b, const double[::1] y):
        """out = a x + b y. It may be one of those."""
        cdef Py_ssize_t n = out.shape[0], chunk
        for chunk in prange(chunks_of(n), nogil=True, schedule="dynamic", num_threads=threads_for(n, self.threads)):
            combine(&out[0], a, &x[0], b, &y[0], chunk * CHUNK, chunk_end(chunk, n))

    def multiply(self, double[::1] out, const double[::1] x, const double[::1] y):
        cdef Py_ssize_t n = out.shape[0], chunk
        for chunk in prange(chunks_of(n), nogil=True, schedule="dynamic", num_threads=threads_for(n, self.threads)):
            multiply(&out[0], &x[0], &y[0], chunk * CHUNK, chunk_end(chunk, n))

    def add_either(self, double[::1] out, const unsigned char[::1] is_first, double first, double second,
                   const double[::1] x):
        """Add x, times the first factor or the second."""
        cdef Py_ssize_t n = out.shape[0], chunk
        for chunk in prange(chunks_of(n), nogil=True, schedule="dynamic", num_threads=threads_for(n, self.threads)):
            add_either(&out[0], &is_first[0], first, second, &x[0], chunk * CHUNK, chunk_end(chunk, n))

    def dot(self, const double[::1] x, const double[::1] y):
        cdef Py_ssize_t n = x.shape[0], chunk
        cdef double[:, ::1] sums = np.empty((chunks_of(n) + 1, 1))
        for chunk in prange(chunks_of(n), nogil=True, schedule="dynamic", num_threads=threads_for(n, self.threads)):
            sums[chunk, 0] = dot(&x[0], &y[0], chunk * CHUNK, chunk_end(chunk, n))
        return totals(sums, chunks_of(n), 1, 0)[0]

    def largest(self, const double[::1] x):
        """In size. A NaN is infinite."""
        cdef Py_ssize_t n = x.shape[0], chunk
        cdef double[:, ::1] maxima = np.empty((chunks_of(n) + 1, 1))
        for chunk in prange(chunks_of(n), nogil=True, schedule="dynamic", num_threads=threads_for(n, self.threads)):
            maxima[chunk, 0] = largest(&x[0], chunk * CHUNK, chunk_end(chunk, n))
        return totals(maxima, chunks_of(n), 0, 1)[0]


cdef void combine(double* out, double a, const double* x, double b, const double* y, Py_ssize_t first,
                  Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(first, last):
        out[i] = a * x[i] + b * y[i]


cdef void multiply(double* out, const double* x, const double* y, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(first, last):
        out[i] = x[i] * y[i]


cdef void add_either(double* out, const unsigned char* is_first, double a, double b, const double* x, Py_ssize_t first,
                     Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(first, last):
        out[i] += (a if is_first[i] else b) * x[i]


cdef double dot(const double* x, const double* y, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef Py_ssize_t i
    for i in range(first, last - 1, 2):
        even += x[i] * y[i]
        odd += x[i + 1] * y[i + 1]
    return even + odd + (x[last - 1] * y[last - 1] if (last - first) % 2 else 0.0)


cdef double largest(const double* x, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef double most = 0
    cdef Py_ssize_t i
    for i in range(first, last):
        if not fabs(x[i]) <= most:
            most = fabs(x[i]) if x[i] == x[i] else INFINITY
    return most
