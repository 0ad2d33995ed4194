"""One period's entries in the totals, which a series makes every hour."""


def add_pieces(const int[::1] gen, const double[::1] mw, const double[::1] cost, const double[::1] revenue,
               double hours, double[::1] output_mw, double[::1] paid, double[::1] earned):
    """Each goes to its generator's row."""
    cdef Py_ssize_t k
    for k in range(gen.shape[0]):
        output_mw[gen[k]] += mw[k]
        paid[gen[k]] += hours * cost[k]
        earned[gen[k]] += hours * revenue[k]


def add_loads(const int[::1] bus, const double[::1] mw, const double[:] price, double hours, double[::1] mwh,
              double[::1] paid):
    cdef Py_ssize_t k
    for k in range(bus.shape[0]):
        mwh[bus[k]] += hours * mw[k]
        paid[bus[k]] += hours * mw[k] * price[k]


def add_rents(const int[::1] branch, const double[::1] rent, double least, double hours, double[:, ::1] sums):
    """To a row of hours and one of rents, where they are larger than `least`."""
    cdef Py_ssize_t k
    for k in range(branch.shape[0]):
        if not -least <= rent[k] <= least:
            sums[0, branch[k]] += hours
            sums[1, branch[k]] += hours * rent[k]


def add_buses(const int[::1] area_of, const int[::1] bus, const double[::1] cost, const double[::1] generation,
              const double[::1] load, const double[:] price, double[:, ::1] sums):
    """By area, to rows of cost, generation, load, export, and the lowest and the highest price, which begin as NaN."""
    cdef Py_ssize_t k
    cdef int area
    for k in range(bus.shape[0]):
        area = area_of[bus[k]]
        sums[0, area] += cost[k]
        sums[1, area] += generation[k]
        sums[2, area] += load[k]
        sums[3, area] += generation[k] - load[k]
        sums[4, area] = sums[4, area] if sums[4, area] < price[k] else price[k]
        sums[5, area] = sums[5, area] if sums[5, area] > price[k] else price[k]


def add_ties(const int[::1] pair, const double[::1] sign, const int[::1] line, const double[::1] mw, double[::1] sums):
    """Each line's flow, to that between its pair of areas."""
    cdef Py_ssize_t k
    for k in range(line.shape[0]):
        if sign[line[k]] != 0:
            sums[pair[line[k]]] += sign[line[k]] * mw[k]
