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
