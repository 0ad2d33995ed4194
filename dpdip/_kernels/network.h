/* The loops over lines of network.pyx. */
#include "simd.h"

/* scale (angle at the start - angle at the end - shift), where no `shift` means none. */
KERNEL void line_values(ptrdiff_t n, const int *start, const int *end, const double *scale, const double *shift,
                        const double *x, double *restrict out) {
    if (shift)
        for (ptrdiff_t k = 0; k < n; k++) out[k] = scale[k] * (x[2 * start[k]] - x[2 * end[k]] - shift[k]);
    else
        for (ptrdiff_t k = 0; k < n; k++) out[k] = scale[k] * (x[2 * start[k]] - x[2 * end[k]]);
}

KERNEL void subtract_line_terms(ptrdiff_t n, ptrdiff_t limited, const int *start, const int *end,
                                const double *susceptance, const double *scale, const double *force, const double *x,
                                double *nodal) {
    const pair *at = (const pair *)x;
    pair *row = (pair *)nodal;
    for (ptrdiff_t k = 0; k < n; k++) {
        pair across = susceptance[k] * (at[start[k]] - at[end[k]]);
        pair term = {across[1] + (k < limited ? scale[k] * force[k] : 0.0), across[0]};
        row[start[k]] -= term;
        row[end[k]] += term;
    }
}
