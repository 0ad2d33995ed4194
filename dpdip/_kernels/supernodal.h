/* The arithmetic of a supernodal L D L', in which every pivot is one number.
 *
 * Unknowns are numbered in their order of elimination. A panel is a run of columns of L that share their rows: its
 * own pivots, and then the later unknowns that it touches. It is stored in the strips of strips.h, each of which ends
 * with its last column on or below the diagonal. L's unit diagonal, all above it, and the rows that pad the last strip
 * are stored as 0.
 */
#include "strips.h"

#define WIDEST 192 /* columns in a panel: what it gives to another then stays in the second cache */
#define LOST 2e-16 /* a pivot below this share of the terms that were taken from it is rounding */
#define RAISED 1e-13 /* and gets this share */
#define FETCHED_COLUMNS 32 /* of a source's strips, while the one before it is at work */
#define EACH_HALF for (int half = 0; half < LANES; half += HALF)
#define RISING ((choice){0, 1, 2, 3})

typedef long long choice __attribute__((vector_size(32)));

INLINE block either(choice is_first, block first, block second) {
    return (block)(((choice)first & is_first) | ((choice)second & ~is_first));
}

typedef struct {
    int first, pivots, height; /* its first unknown, and its numbers of columns and of rows */
    const int *row;            /* the unknown of each; those that pad the last strip have a spare one */
    double *values;
} panel;

/* Among the values of a panel with so many pivots. */
INLINE ptrdiff_t strip_start(int pivots, int strip) {
    ptrdiff_t shortened = least(strip, pivots / LANES);
    return LANES * (LANES * shortened * (shortened + 1) / 2 + (strip - shortened) * pivots);
}

INLINE ptrdiff_t row_start(int pivots, int i) { return strip_start(pivots, i / LANES) + i % LANES; }
INLINE double *strip_of(const panel *p, int strip) { return p->values + strip_start(p->pivots, strip); }

/* Ask for the start of what an update will read of this source. It was last used long ago. */
INLINE void fetch_rows(const panel *source, int from) {
    const double *strip = strip_of(source, from / LANES);
    int columns = least((strips_for(source->height) - from / LANES) * source->pivots, FETCHED_COLUMNS);
    FETCH(source->row + from);
    for (int k = 0; k < columns; k++) FETCH(strip + k * LANES);
}

/* One strip of L D, of `count` rows from the `first`. Four of them may lie in two of the panel's strips.
 * Their own pivots are about to get its terms, whose sizes are added to their `bulk`. */
INLINE void scale_rows(double *restrict out, const panel *p, int first, int count, int depth, const double *pivot,
                       double *bulk) {
    for (int i = 0; i < count; i += HALF) {
        int last = least(i + HALF, count) - 1;
        const double *upper = p->values + row_start(p->pivots, first + i);
        const double *lower = p->values + row_start(p->pivots, first + last) - (last - i);
        choice is_upper = RISING < LANES - (first + i) % LANES;
        block terms = {0};
        for (ptrdiff_t k = 0; k < depth; k++) {
            block rows = either(is_upper, AT(upper + k * LANES), AT(lower + k * LANES));
            AT(out + k * LANES + i) = rows * pivot[k];
            terms += rows * rows * fabs(pivot[k]);
        }
        for (int row = i; row <= last; row++) bulk[p->row[first + row]] += terms[row - i];
    }
}

/* Subtract four rows of a tile from those that start at out[start[i]], in the columns at[j]. Only the entries on and
 * below the diagonal count, and the first row is `below` it by so much in the first column. */
INLINE void subtract_rows(double *restrict out, const int *start, const int *at, int columns, int below,
                          const double *sums) {
    double *first = out + start[0], *second = out + start[1], *third = out + start[2], *fourth = out + start[3];
    int is_run = (second == first + 1) & (third == first + 2) & (fourth == first + 3);
    for (int j = 0; j < columns; j++) {
        block sum = AT(sums + j * TALL * LANES);
        ptrdiff_t column = at[j];
        if (below < columns) sum = either(RISING >= j - below, sum, (block){0});
        if (is_run)
            AT(first + column) -= sum;
        else
            first[column] -= sum[0], second[column] -= sum[1], third[column] -= sum[2], fourth[column] -= sum[3];
    }
}

/* Subtract the source's terms of L D L' from the target, whose pivots are the source's rows `from` .. `to`.
 * `start` has each unknown's `row_start` in the target, and 0 for the spare one. `room` is for WIDEST^2 numbers. */
KERNEL void panel_update(int is_wide, const panel *target, const panel *source, int from, int to, const int *start,
                         const double *pivot, double *bulk, double *room) {
    ptrdiff_t depth = source->pivots;
    int height = source->height, at[WIDEST], starts[TALL * LANES];
    tile_sums sums __attribute__((aligned(64)));
    for (int j = from; j < to; j++) at[j - from] = (source->row[j] - target->first) * LANES;
    for (int j = from; j < to; j += LANES)
        scale_rows(room + (j - from) * depth, source, j, least(to - j, LANES), depth, pivot + source->first, bulk);

    for (int top = from - from % LANES; top < height; top += TALL * LANES) {
        int tall = least(strips_for(height - top), TALL), bottom = least(top + TALL * LANES, height);
        const double *first_strip = strip_of(source, top / LANES);
        const double *a[TALL] = {first_strip, first_strip + LANES * depth, first_strip + 2 * LANES * depth};
        for (int i = top; i < top + tall * LANES; i++) starts[i - top] = i < from ? 0 : start[source->row[i]];
        for (int j = from; j < to && j < bottom; j += LANES) {
            int columns = least(to - j, LANES);
            const double *of_next_tile = first_strip + (TALL + least((j - from) / LANES, TALL - 1)) * LANES * depth;
            strip_product(is_wide, tall, columns, sums, a, room + (j - from) * depth, depth, of_next_tile);
            for (int i = j > top ? j - j % HALF : top; i < bottom; i += HALF)
                subtract_rows(target->values, starts + i - top, at + j - from, columns, i - j, sums[0] + i - top);
        }
    }
}

/* Eliminate `count` columns in the strip that has their pivots. `scaled` gets those columns of L D, and `inverse` 1 / D.
 * Each pivot must have its `sign`. One that is lost in the rounding of its terms would blow up all that follow, and
 * is raised clear of that; refinement makes up for the change. */
INLINE void eliminate_diagonal(double *restrict columns, int count, const signed char *sign, double *pivot, double *bulk,
                               double *inverse, double scaled[LANES][LANES]) {
    for (int j = 0; j < count; j++) {
        double size = sign[j] * columns[j * LANES + j];
        if (!(size > LOST * bulk[j] + 1e-200)) size = bulk[j] > 0 ? larger(fabs(size), RAISED * bulk[j]) : 1e-13;
        pivot[j] = sign[j] * size;
        inverse[j] = 1 / pivot[j];
        EACH_HALF {
            AT(scaled[j] + half) = either(RISING > j - half, AT(columns + j * LANES + half), (block){0});
            AT(columns + j * LANES + half) = AT(scaled[j] + half) * inverse[j];
        }
        for (int later = j + 1; later < count; later++) {
            EACH_HALF AT(columns + later * LANES + half) -= AT(columns + j * LANES + half) * scaled[j][later];
            bulk[later] += fabs(columns[j * LANES + later] * scaled[j][later]);
        }
    }
}

INLINE void eliminate_below(double *restrict columns, int count, const double *inverse, double scaled[LANES][LANES]) {
    block done[LANES][2];
#pragma GCC unroll 8
    for (int j = 0; j < LANES; j++) {
        if (j >= count) break;
        EACH_HALF {
            block column = AT(columns + j * LANES + half);
#pragma GCC unroll 8
            for (int earlier = 0; earlier < j; earlier++) column -= done[earlier][half / HALF] * scaled[earlier][j];
            AT(columns + j * LANES + half) = done[j][half / HALF] = column * inverse[j];
        }
    }
}

/* Factorize a panel that has had all its updates, a strip's width of columns at a time. */
KERNEL void panel_eliminate(int is_wide, const panel *p, const signed char *sign, double *pivot, double *bulk,
                            double *room) {
    int strips = strips_for(p->height);
    double inverse[LANES], scaled[LANES][LANES];
    tile_sums sums __attribute__((aligned(64)));
    sign += p->first, pivot += p->first;
    for (int j = 0; j < p->pivots; j += LANES) {
        int count = least(p->pivots - j, LANES);
        scale_rows(room, p, j, count, j, pivot, bulk);
        for (int top = j / LANES; top < strips; top += TALL) {
            int tall = least(strips - top, TALL);
            const double *a[TALL] = {strip_of(p, top), strip_of(p, top + 1), strip_of(p, top + 2)};
            if (j) strip_product(is_wide, tall, count, sums, a, room, j, room);
            for (int s = 0; s < tall; s++) {
                double *columns = (double *)a[s] + j * LANES;
                for (int c = 0; j && c < count; c++)
                    EACH_HALF AT(columns + c * LANES + half) -= AT(sums[c] + s * LANES + half);
                if (top + s == j / LANES)
                    eliminate_diagonal(columns, count, sign + j, pivot + j, bulk + p->first + j, inverse, scaled);
                else
                    eliminate_below(columns, count, inverse, scaled);
            }
        }
    }
}

#define AHEAD 256 /* numbers: how far ahead of a substitution L is fetched */

/* sum = the strip's first `depth` columns, times x. */
INLINE void strip_times(double *restrict sum, const double *strip, const double *x, ptrdiff_t depth) {
    block upper = {0}, lower = {0};
    for (ptrdiff_t k = 0; k < depth; k++) {
        __builtin_prefetch(strip + k * LANES + AHEAD);
        upper += AT(strip + k * LANES) * x[k];
        lower += AT(strip + k * LANES + HALF) * x[k];
    }
    AT(sum) = upper, AT(sum + HALF) = lower;
}

/* x = D^-1 L^-1 x, as far as these panels go. */
KERNEL void panels_forward(const panel *p, int count, const double *pivot, double *x) {
    for (; count--; p++) {
        double *own = x + p->first, sum[LANES] __attribute__((aligned(64)));
        const double *strip = p->values;
        int top = 0;
        for (; top < p->pivots; top += LANES) {
            int width = least(top + LANES, p->pivots);
            strip_times(sum, strip, own, top);
            for (int k = top; k < width; k++) {
                double value = own[k] -= sum[k - top];
                __builtin_prefetch(strip + k * LANES + AHEAD);
                EACH_HALF AT(sum + half) += AT(strip + k * LANES + half) * value;
            }
            for (int i = width; i < top + LANES; i++) x[p->row[i]] -= sum[i - top];
            strip += width * LANES;
        }
        for (; top < p->height; top += LANES, strip += p->pivots * LANES) {
            strip_times(sum, strip, own, p->pivots);
#pragma GCC unroll 8
            for (int lane = 0; lane < LANES; lane++) x[p->row[top + lane]] -= sum[lane];
        }
        for (int k = 0; k < p->pivots; k++) own[k] /= pivot[p->first + k];
    }
}

INLINE block gathered(const double *x, const int *row) { return (block){x[row[0]], x[row[1]], x[row[2]], x[row[3]]}; }

/* x = L'^-1 x, given the solution beyond these panels. L is read from its end to its start. */
KERNEL void panels_backward(const panel *panels, int count, double *x) {
    block sums[WIDEST] __attribute__((aligned(64)));
    for (const panel *p = panels + count - 1; count--; p--) {
        double *own = x + p->first;
        const double *column = strip_of(p, strips_for(p->height));
        for (int k = 0; k < p->pivots; k++) sums[k] = (block){0};
        for (int top = (strips_for(p->height) - 1) * LANES; top >= 0; top -= LANES) {
            block upper = gathered(x, p->row + top), lower = gathered(x, p->row + top + HALF);
            ptrdiff_t k = least(top + LANES, p->pivots) - 1;
            for (; k >= top; k--) {
                column -= LANES;
                __builtin_prefetch(column - AHEAD);
                block sum = sums[k] + AT(column) * upper + AT(column + HALF) * lower;
                double value = own[k] -= (sum[0] + sum[2]) + (sum[1] + sum[3]);
                upper = either(RISING == k - top, (block){value, value, value, value}, upper);
                lower = either(RISING == k - top - HALF, (block){value, value, value, value}, lower);
            }
            for (; k >= 0; k--) {
                column -= LANES;
                __builtin_prefetch(column - AHEAD);
                sums[k] += AT(column) * upper + AT(column + HALF) * lower;
            }
        }
    }
}
