/* Substitution with the factor of laplacian.pyx. */
#include "simd.h"

KERNEL void substitute_pairs(ptrdiff_t size, ptrdiff_t entries, const int *order, const int *position, const int *row,
                             const int *column, const double *value, const double *inverse, const double *rhs,
                             double *work, double *out) {
    pair *x = (pair *)work;
    for (ptrdiff_t k = 0; k < size; k++) x[k] = ((const pair *)rhs)[order[k]];
    for (ptrdiff_t k = 0; k < entries; k++) x[row[k]] += value[k] * x[column[k]];
    for (ptrdiff_t k = 0; k < size; k++) x[k] *= inverse[k];
    for (ptrdiff_t k = entries - 1; k >= 0; k--) x[column[k]] += value[k] * x[row[k]];
    for (ptrdiff_t k = 0; k < size; k++) ((pair *)out)[k] = (pair){x[position[k]][1], x[position[k]][0]};
}
