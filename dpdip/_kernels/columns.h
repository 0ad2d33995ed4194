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
    pack(lower, panel, stride, size, depth, 12);
    pack(right, scaled, stride, size, depth, 4);
}

/* Subtract L (L D)' from columns `from` .. `to`. These are multiples of 4, but for the last column of all.
 * `lower` has L, packed from the twelve rows that hold `from`; `right` has L D, packed from that row itself. */
KERNEL void columns_update(double *out, const long *origin, const double *lower, const double *right, int from, int to,
                           int size, int depth) {
    int first = from - from % 12;
    for (int top = first; top < size; top += BAND) {
        int bottom = top + BAND < size ? top + BAND : size;
        for (int j = from; j < to && j < bottom; j += 4) {
            ptrdiff_t stride = (size - j + 3) & ~3;
            const double *b = right + (ptrdiff_t)(j - from) * depth;
            for (int i = j > top ? j : top; i < bottom; i += 12 - i % 12) {
                double *c = out + origin[j] + i;
                const double *a = lower + (ptrdiff_t)(i - i % 12 - first) * depth + i % 12;
                int rows = 12 - i % 12 < bottom - i ? 12 - i % 12 : bottom - i;
                if (rows > 8)
                    tile(3, c, stride, a, 12, b, 4, to - j, depth, 1);
                else if (rows > 4)
                    tile(2, c, stride, a, 12, b, 4, to - j, depth, 1);
                else
                    tile(1, c, stride, a, 12, b, 4, to - j, depth, 1);
            }
        }
    }
}
