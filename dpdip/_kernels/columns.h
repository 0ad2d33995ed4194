/* A dense front whose columns are shared among ranks. Its panel is that of frontal.h.
 *
 * The entry in row i and column j is at origin[j] + i. Right of the panel, each four columns start at the row of
 * the first one's diagonal, and are as long as a multiple of 4.
 */
#include "frontal.h"

/* Add columns `from` .. `to` of a child, whose origins are counted from `from`. */
KERNEL void columns_extend(double *restrict out, const long *origin, const double *child, const long *child_origin,
                           const int *place, int from, int to, int size) {
    for (int j = from; j < to; j++) extend_column(out + origin[place[j]], child + child_origin[j - from], place, j, size, 1.0);
}

KERNEL void columns_pack(double *restrict lower, double *restrict right, const double *panel, const double *scaled,
                         ptrdiff_t stride, int size, int depth) {
    pack(lower, panel, stride, size, depth);
    pack(right, scaled, stride, size, depth);
}

/* Subtract L (L D)' from columns `from` .. `to`. These are multiples of 8, but for the last column of all.
 * `lower` has L and `right` has L D, both packed from the row `from`. */
KERNEL void columns_update(double *out, const long *origin, const double *lower, const double *right, int from, int to,
                           int size, ptrdiff_t depth) {
    double *column[LANES];
    for (int top = from; top < size; top += BAND) {
        int bottom = least(top + BAND, size);
        const double *band = lower + (top - from) * depth;
        for (int first = from; first < least(to, bottom); first += LANES) {
            int count = least(to - first, LANES);
            for (int j = 0; j < count; j++) column[j] = out + origin[first + j];
            put_products(column, first, count, top, bottom, band, right + (first - from) * depth, depth, 1);
        }
    }
}
