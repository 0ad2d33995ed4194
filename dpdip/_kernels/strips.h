/* The product of matrices that are stored in strips: eight rows side by side, one column after another.
 *
 * A strip is read in order, and a column of it is one vector of AVX-512 or two of AVX2. So a factor that is kept in
 * strips is its own packed operand.
 */
#pragma once
#include "simd.h"

#define LANES 8 /* rows in a strip */
#define HALF 4  /* of those, which are one `block` */
#define TALL 3  /* strips in a tile */
#define AT(place) (*(block *)(place))
#define FETCH(place) __builtin_prefetch(place, 0, 2) /* into the second cache */

typedef double tile_sums[LANES][TALL * LANES]; /* by columns */

INLINE int least(int a, int b) { return a < b ? a : b; }
INLINE int strips_for(int rows) { return (unsigned)(rows + LANES - 1) / LANES; }

/* `tall` and `columns` are constants in each caller, so that the sums stay in registers. */
INLINE void wide_tile(int tall, int columns, tile_sums out, const double *const *a, const double *b, int depth,
                      const double *wanted) {
    lanes sum[LANES][TALL];
    for (int j = 0; j < columns; j++)
        for (int s = 0; s < tall; s++) sum[j][s] = ((const lanes *)a[s])[0] * b[j];
    FETCH(wanted);
    for (ptrdiff_t k = 1; k < depth; k++) {
        FETCH(wanted + k * LANES);
#pragma GCC unroll 8
        for (int j = 0; j < columns; j++)
            for (int s = 0; s < tall; s++) sum[j][s] += ((const lanes *)a[s])[k] * b[k * LANES + j];
    }
#pragma GCC unroll 8
    for (int j = 0; j < columns; j++)
        for (int s = 0; s < tall; s++) ((lanes *)out[j])[s] = sum[j][s];
}

/* `halves` halves of strips from the `top`th, and four columns from the `first`. The first two are constants too. */
INLINE void narrow_tile(int top, int halves, int first, tile_sums out, const double *const *a, const double *b,
                        int depth) {
    block sum[4][3] = {{{0}}};
    for (ptrdiff_t k = 0; k < depth; k++)
        for (int j = 0; j < 4; j++)
            for (int h = 0; h < halves; h++)
                sum[j][h] += ((const block *)a[(top + h) / 2])[2 * k + (top + h) % 2] * b[k * LANES + first + j];
#pragma GCC unroll 4
    for (int j = 0; j < 4; j++)
        for (int h = 0; h < halves; h++) ((block *)out[first + j])[top + h] = sum[j][h];
}

/* out = a b', for `tall` strips a, and at least the first `columns` rows of the strip b.
 * Wide vectors outrun the memory, so with those the strip that is `wanted` next is fetched meanwhile. */
KERNEL void strip_product(int is_wide, int tall, int columns, tile_sums out, const double *const *a, const double *b,
                          int depth, const double *wanted) {
    if (!is_wide) {
        for (int first = 0; first < columns; first += 4) {
            if (tall == 3) narrow_tile(0, 3, first, out, a, b, depth), narrow_tile(3, 3, first, out, a, b, depth);
            if (tall <= 2) narrow_tile(0, 2, first, out, a, b, depth);
            if (tall == 2) narrow_tile(2, 2, first, out, a, b, depth);
        }
    } else if (columns > 4) {
        if (tall == 3) wide_tile(3, 8, out, a, b, depth, wanted);
        if (tall == 2) wide_tile(2, 8, out, a, b, depth, wanted);
        if (tall == 1) wide_tile(1, 8, out, a, b, depth, wanted);
    } else {
        if (tall == 3) wide_tile(3, 4, out, a, b, depth, wanted);
        if (tall == 2) wide_tile(2, 4, out, a, b, depth, wanted);
        if (tall == 1) wide_tile(1, 4, out, a, b, depth, wanted);
    }
}
