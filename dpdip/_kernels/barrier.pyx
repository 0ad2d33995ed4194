"""Fused passes over slacks and duals. barrier.h has the layout and the formulas."""

from libc.math cimport INFINITY

from cython.parallel cimport threadid

import numpy as np

include "chunks.pxi"

cdef extern from "barrier.h" nogil:
    ctypedef struct sides:
        Py_ssize_t n
        double* bound
        double* s
        double* z
        double* r
        double* delta
        float* trend
        double reach

    ctypedef struct regularized:
        double damping, level, mu, relaxation, pull

    void barrier_measure(sides, Py_ssize_t, Py_ssize_t, double*, regularized, double*, double*, double*, double*)
    void barrier_ratios(sides, double*, double*, double*)
    void barrier_correct(sides, double*, double, double, double*, double*)
    void barrier_recentre(sides, double*, double*, double, double, double, double, double*, double*)
    void barrier_check(sides, double*, double*, double*)
    void barrier_advance(sides, double*, double*, double, double)

cdef extern from "weighted.h" nogil:
    enum: WEIGHTS, BATCH, LOWER, UPPER
    ctypedef struct steps:
        double* ds
        double* dz
        double* shift
        unsigned char* has

    void weighted_predict(sides, steps, Py_ssize_t, Py_ssize_t, double*, double*)
    void weighted_aim_at(sides, steps, Py_ssize_t, Py_ssize_t, double, double*)
    void weighted_aim_within(sides, steps, Py_ssize_t, Py_ssize_t, double, double, double, double, double*)
    void weighted_try(sides, steps, Py_ssize_t, Py_ssize_t, double*, double*, double*, double*)
    void weighted_add(sides, steps, Py_ssize_t, Py_ssize_t, double*, double, double, double*)
    void weighted_ratios(sides, steps, Py_ssize_t, Py_ssize_t, double*)
    void weighted_advance(sides, steps, Py_ssize_t, Py_ssize_t, double, double)

TRIED_WEIGHTS = WEIGHTS


cdef class Barrier:
    """Binds the arrays that every pass shares."""

    cdef sides b
    cdef object arrays
    cdef double[::1] v, weight, net, offset
    cdef double[:, ::1] sums  # by chunk
    cdef Py_ssize_t chunks
    cdef int threads

    def __init__(self, double[:, ::1] bound, double[:, ::1] slack, double[:, ::1] dual, v, weight, net, offset,
                 int threads):
        cdef double[:, ::1] work = np.empty((3, bound.shape[1]))
        self.arrays = [bound, slack, dual, work]
        self.v = v
        self.weight = weight
        self.net = net
        self.offset = offset
        self.b = sides(bound.shape[1], &bound[0, 0], &slack[0, 0], &dual[0, 0], &work[0, 0], &work[2, 0], NULL, 1.0)
        self.chunks = chunks_of(self.b.n)
        self.sums = np.empty((self.chunks + 1, 8))
        self.threads = threads_for(self.b.n, threads)

    def measure(self, double damping, double level, double mu, double relaxation, double pull):
        """The residuals and the delta that this finds hold for the other passes, until the next call."""
        cdef regularized by = regularized(damping, level, mu, relaxation, pull)
        cdef Py_ssize_t chunk
        for chunk in prange(self.chunks, nogil=True, schedule="dynamic", num_threads=self.threads):
            barrier_measure(self.b, chunk * CHUNK, chunk_end(chunk, self.b.n), &self.v[0], by, &self.weight[0],
                            &self.net[0], &self.offset[0], &self.sums[chunk, 0])
        return totals(self.sums, self.chunks, 3, 1)

    def ratios(self, double[::1] dv, double[:, ::1] target):
        cdef double[5] out
        cdef double* aim = NULL if target is None else &target[0, 0]
        with nogil:
            barrier_ratios(self.b, &dv[0], aim, out)
        return out

    def correct(self, double[::1] dv, double mu, double share, double[:, ::1] target, double[::1] offset):
        with nogil:
            barrier_correct(self.b, &dv[0], mu, share, &target[0, 0], &offset[0])

    def recentre(self, double[::1] dv, double[:, ::1] old, double primal, double dual, double least, double most,
                 double[:, ::1] target, double[::1] offset):
        with nogil:
            barrier_recentre(self.b, &dv[0], &old[0, 0], primal, dual, least, most, &target[0, 0], &offset[0])

    def check(self):
        cdef double[4] out
        with nogil:
            barrier_check(self.b, &self.v[0], &self.net[0], out)
        return out

    def advance(self, double[::1] dv, double[:, ::1] target, double primal, double dual):
        with nogil:
            barrier_advance(self.b, &dv[0], &target[0, 0], primal, dual)

    def step_inside(self, const double[::1] dv, const double[::1] offset, const double[::1] half, double mu):
        """For a start by springs: slacks of at least half of `half`, and duals that add mu to the springs' forces."""
        cdef Py_ssize_t i, j, side
        cdef double sign
        with nogil:
            for side in range(2):
                sign = 2 * side - 1
                for i in range(self.b.n):
                    j = side * self.b.n + i
                    if sign * self.b.bound[j] < INFINITY:
                        self.b.s[j] = max(sign * (self.b.bound[j] - self.v[i]), 0.5 * half[i])
                        self.b.z[j] = max(sign * (self.weight[i] * dv[i] + offset[i]), 0.0) + mu / self.b.s[j]
                    else:
                        self.b.s[j] = 1.0
                        self.b.z[j] = 0.0

    def displacement(self, const double[::1] curvature, double typical):
        """The largest min(s, z / curvature), over the units that have one and over the lines at the `typical` one."""
        cdef Py_ssize_t i, j
        cdef double most = 0, stiffness
        with nogil:
            for i in range(self.b.n):
                stiffness = curvature[i] if i < curvature.shape[0] else typical
                for j in range(2 * (stiffness > 0)):
                    most = max(most, min(self.b.s[j * self.b.n + i], self.b.z[j * self.b.n + i] / stiffness))
        return most


cdef class WeightedStep:
    """The passes of weighted.h, over a barrier's arrays and these."""

    cdef Barrier of
    cdef steps d

    def __init__(self, Barrier barrier, double[:, ::1] slack_step, double[:, ::1] dual_step, double[:, ::1] shift,
                 float[:, ::1] trend):
        """The first three must be 0 at first."""
        cdef Py_ssize_t i, n = barrier.b.n
        cdef unsigned char[::1] has = np.zeros(n // BATCH + 1, np.uint8)
        for i in range(n):
            has[i // BATCH] |= LOWER * (barrier.b.bound[i] > -INFINITY) | UPPER * (barrier.b.bound[n + i] < INFINITY)
        barrier.arrays += [slack_step, dual_step, shift, trend, has]
        barrier.b.trend = &trend[0, 0]
        self.of = barrier
        self.d = steps(&slack_step[0, 0], &dual_step[0, 0], &shift[0, 0], &has[0])

    cdef inline Py_ssize_t end(self, Py_ssize_t chunk) noexcept nogil:
        return chunk_end(chunk, self.of.b.n)

    def look_ahead(self, double reach):
        """From the barrier's next measure on. With 1, the trends count for nothing."""
        self.of.b.reach = reach

    def predict(self, double[::1] dv):
        cdef Py_ssize_t chunk
        for chunk in prange(self.of.chunks, nogil=True, schedule="dynamic", num_threads=self.of.threads):
            weighted_predict(self.of.b, self.d, chunk * CHUNK, self.end(chunk), &dv[0], &self.of.sums[chunk, 0])
        return totals(self.of.sums, self.of.chunks, 3, 2)

    def aim_at(self, double mu, double[::1] offset):
        cdef Py_ssize_t chunk
        for chunk in prange(self.of.chunks, nogil=True, schedule="dynamic", num_threads=self.of.threads):
            weighted_aim_at(self.of.b, self.d, chunk * CHUNK, self.end(chunk), mu, &offset[0])

    def aim_within(self, double primal, double dual, double least, double most, double[::1] offset):
        cdef Py_ssize_t chunk
        for chunk in prange(self.of.chunks, nogil=True, schedule="dynamic", num_threads=self.of.threads):
            weighted_aim_within(self.of.b, self.d, chunk * CHUNK, self.end(chunk), primal, dual, least, most,
                                &offset[0])

    def try_weights(self, double[::1] dv, double[::1] weights):
        """For each, the largest -ds / s and then the largest -dz / z. A full step is long enough: they are 1 or more."""
        cdef double[:, :, ::1] ratios = np.ones((self.of.threads, 2, 2 * WEIGHTS))  # with room between threads
        cdef Py_ssize_t chunk
        for chunk in prange(self.of.chunks, nogil=True, schedule="dynamic", num_threads=self.of.threads):
            weighted_try(self.of.b, self.d, chunk * CHUNK, self.end(chunk), &dv[0], &weights[0],
                         &ratios[threadid(), 0, 0], &ratios[threadid(), 1, 0])
        return np.max(ratios, axis=0)[:, :WEIGHTS]

    def add(self, double[::1] dv, double primal, double dual, double[::1] values):
        cdef Py_ssize_t chunk
        for chunk in prange(self.of.chunks, nogil=True, schedule="dynamic", num_threads=self.of.threads):
            weighted_add(self.of.b, self.d, chunk * CHUNK, self.end(chunk), &dv[0], primal, dual, &values[0])

    def ratios(self):
        cdef Py_ssize_t chunk
        for chunk in prange(self.of.chunks, nogil=True, schedule="dynamic", num_threads=self.of.threads):
            weighted_ratios(self.of.b, self.d, chunk * CHUNK, self.end(chunk), &self.of.sums[chunk, 0])
        return totals(self.of.sums, self.of.chunks, 0, 2)

    def advance(self, double primal, double dual):
        cdef Py_ssize_t chunk
        for chunk in prange(self.of.chunks, nogil=True, schedule="dynamic", num_threads=self.of.threads):
            weighted_advance(self.of.b, self.d, chunk * CHUNK, self.end(chunk), primal, dual)
