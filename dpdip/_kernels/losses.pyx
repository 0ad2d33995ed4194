"""What the lines' losses add to the residuals and the Newton system of network.pyx.

A line with the flow  f = b (θ_start - θ_end - shift)  takes  ½ r f²  from each end. Its tilt is  r f,  and its bend is
r b² (y_start + y_end),  the curvature that it gives its angle. A negative bend is taken for 0, which keeps the
matrix quasi-definite and changes no residual.
"""

import numpy as np

cdef enum:
    ANGLE = 0
    PRICE = 1
    # Places in a block.
    ANGLE_PRICE = 1
    PRICE_ANGLE = 2


cdef class LineLosses:
    cdef const int[::1] start, end
    cdef const double[::1] susceptance, resistance, shift
    cdef double[::1] slope, bend  # the former is the tilt times b

    def __init__(self, start, end, susceptance, resistance, shift):
        self.start = start
        self.end = end
        self.susceptance = susceptance
        self.resistance = resistance
        self.shift = shift
        self.slope = np.zeros(len(start))
        self.bend = np.zeros(len(start))

    def add_residuals(self, const double[:, ::1] x, double[:, ::1] nodal):
        """And linearize at x. Returns what the losses add to the dual objective."""
        cdef Py_ssize_t k
        cdef int start, end
        cdef double b, across, flow, tilt, prices, dual = 0
        with nogil:
            for k in range(self.start.shape[0]):
                start = self.start[k]
                end = self.end[k]
                b = self.susceptance[k]
                across = x[start, ANGLE] - x[end, ANGLE]
                flow = b * (across - self.shift[k])
                tilt = self.resistance[k] * flow
                prices = x[start, PRICE] + x[end, PRICE]
                self.slope[k] = b * tilt
                self.bend[k] = self.resistance[k] * b * b * max(prices, 0.0)
                nodal[start, PRICE] -= 0.5 * tilt * flow
                nodal[end, PRICE] -= 0.5 * tilt * flow
                nodal[start, ANGLE] -= b * tilt * prices
                nodal[end, ANGLE] += b * tilt * prices
                dual += tilt * prices * (0.5 * flow - b * across)
        return dual

    def assemble(self, double[:, ::1] blocks, const int[::1] slot, const unsigned char[::1] is_turned):
        """Turning every angle changes no loss, so the sums on the diagonal stay as they are."""
        cdef Py_ssize_t k
        cdef double slope
        with nogil:
            for k in range(self.start.shape[0]):
                slope = -self.slope[k] if is_turned[k] else self.slope[k]
                blocks[slot[k], 0] -= self.bend[k]
                blocks[slot[k], ANGLE_PRICE] += slope
                blocks[slot[k], PRICE_ANGLE] -= slope

    def add_step(self, const double[:, ::1] dx, double[:, ::1] nodal, bint is_exact):
        """What this step would add to the residuals: to first order, but for the balances if it `is_exact`."""
        cdef Py_ssize_t k
        cdef int start, end
        cdef double across, force, loss
        with nogil:
            for k in range(self.start.shape[0]):
                start = self.start[k]
                end = self.end[k]
                across = dx[start, ANGLE] - dx[end, ANGLE]
                force = self.slope[k] * (dx[start, PRICE] + dx[end, PRICE]) + self.bend[k] * across
                loss = self.slope[k] * across + is_exact * 0.5 * self.resistance[k] * (self.susceptance[k] * across) ** 2
                nodal[start, PRICE] -= loss
                nodal[end, PRICE] -= loss
                nodal[start, ANGLE] -= force
                nodal[end, ANGLE] += force
