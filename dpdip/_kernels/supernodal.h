/* The arithmetic of a supernodal L D L', in which every pivot is one number.
 *
 * Unknowns are numbered in their order of elimination. A panel is a run of columns of L that share their rows: its
 * own pivots, and then the later unknowns that it touches. It is stored in the strips of strips.h, each of which ends
 * with its last column on or below the diagonal. L's unit diagonal, all above it, and the rows that pad the last strip
 * are stored as 0.
 */
#include "strips.h"

#define WIDEST 192 /* columns in a panel: what it gives to another then stays in the second cache */
#define ROOM (WIDEST * (WIDEST + LANES)) /* numbers that a thread works in: one panel's rows of L D, and a spare strip */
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
 * Their own pivots are about to get its terms, whose sizes are added to their `bulk`, if that is given. */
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
        for (int row = i; bulk && row <= last; row++) bulk[p->row[first + row]] += terms[row - i];
    }
}

/* Subtract four rows of a tile from those that start at start[i], in the columns at[j]. Only the entries on and
 * below the diagonal count, and the first row is `below` it by so much in the first column. */
INLINE void subtract_rows(double *const *start, const int *at, int columns, int below, const double *sums) {
    double *first = start[0], *second = start[1], *third = start[2], *fourth = start[3];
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

/* The first of the panel's rows from `from` on that is this unknown or a later one. */
INLINE int row_from(const panel *p, int from, int unknown) {
    int to = p->height;
    while (from < to) {
        int middle = (unsigned)(from + to) / 2;
        if (p->row[middle] < unknown)
            from = middle + 1;
        else
            to = middle;
    }
    return from;
}

/* Subtract the source's terms of L D L' from the target's rows `first` .. `last`, which have all of its pivots or none.
 * Those pivots are the source's rows `from` .. `to`. `start` has each unknown's `row_start` in the target. */
KERNEL void panel_update(int is_wide, const panel *target, int first, int last, const panel *source, int from, int to,
                         const int *start, const double *pivot, double *bulk, double *room) {
    ptrdiff_t depth = source->pivots;
    int begin = first ? row_from(source, to, target->row[first]) : from;
    int end = last < target->height ? row_from(source, to, target->row[last]) : source->height;
    int at[WIDEST];
    double *starts[TALL * LANES], *spare = room + WIDEST * WIDEST;
    tile_sums sums __attribute__((aligned(64)));
    if (begin == end) return;
    for (int j = from; j < to; j++) at[j - from] = (source->row[j] - target->first) * LANES;
    for (int j = from; j < to; j += LANES)
        scale_rows(room + (j - from) * depth, source, j, least(to - j, LANES), depth, pivot + source->first,
                   first ? NULL : bulk);

    for (int top = begin - begin % LANES; top < end; top += TALL * LANES) {
        int tall = least(strips_for(end - top), TALL), bottom = least(top + TALL * LANES, end);
        const double *first_strip = strip_of(source, top / LANES);
        const double *a[TALL] = {first_strip, first_strip + LANES * depth, first_strip + 2 * LANES * depth};
        for (int i = top; i < top + tall * LANES; i++)
            starts[i - top] = i < begin || i >= end ? spare : target->values + start[source->row[i]];
        for (int j = from; j < to && j < bottom; j += LANES) {
            int columns = least(to - j, LANES);
            const double *of_next_tile = first_strip + (TALL + least((j - from) / LANES, TALL - 1)) * LANES * depth;
            strip_product(is_wide, tall, columns, sums, a, room + (j - from) * depth, depth, of_next_tile);
            for (int i = j > top ? j - j % HALF : top; i < bottom; i += HALF)
                subtract_rows(starts + i - top, at + j - from, columns, i - j, sums[0] + i - top);
        }
    }
}

/* Eliminate `count` columns in the strip that has their pivots.
 * Each pivot must have its `sign`. One that is lost in the rounding of its terms would blow up all that follow, and
 * is raised clear of that; refinement makes up for the change. */
INLINE void eliminate_diagonal(double *restrict columns, int count, const signed char *sign, double *pivot, double *bulk) {
    double scaled[LANES];
    for (int j = 0; j < count; j++) {
        double size = sign[j] * columns[j * LANES + j];
        if (!(size > LOST * bulk[j] + 1e-200)) size = bulk[j] > 0 ? larger(fabs(size), RAISED * bulk[j]) : 1e-13;
        pivot[j] = sign[j] * size;
        double inverse = 1 / pivot[j];
        EACH_HALF {
            AT(scaled + half) = either(RISING > j - half, AT(columns + j * LANES + half), (block){0});
            AT(columns + j * LANES + half) = AT(scaled + half) * inverse;
        }
        for (int later = j + 1; later < count; later++) {
            EACH_HALF AT(columns + later * LANES + half) -= AT(columns + j * LANES + half) * scaled[later];
            bulk[later] += fabs(columns[j * LANES + later] * scaled[later]);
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

/* Those columns of L D, and 1 / D. */
INLINE void scale_diagonal(const double *columns, int count, const double *pivot, double *inverse,
                           double scaled[LANES][LANES]) {
    for (int j = 0; j < count; j++) {
        inverse[j] = 1 / pivot[j];
        EACH_HALF AT(scaled[j] + half) = AT(columns + j * LANES + half) * pivot[j];
    }
}

/* Factorize the rows `first` .. `last` of a panel, which have had all their updates, a strip's width of columns at a
 * time. They have all of its pivots, or those are done. */
KERNEL void panel_eliminate(int is_wide, const panel *p, int first, int last, const signed char *sign, double *pivot,
                            double *bulk, double *room) {
    int strips = strips_for(last);
    double inverse[LANES], scaled[LANES][LANES];
    tile_sums sums __attribute__((aligned(64)));
    sign += p->first, pivot += p->first;
    for (int j = 0; j < p->pivots; j += LANES) {
        int count = least(p->pivots - j, LANES);
        double *diagonal = strip_of(p, j / LANES) + j * LANES;
        scale_rows(room, p, j, count, j, pivot, first ? NULL : bulk);
        if (first) scale_diagonal(diagonal, count, pivot + j, inverse, scaled);
        for (int top = (first ? first : j) / LANES; top < strips; top += TALL) {
            int tall = least(strips - top, TALL);
            const double *a[TALL] = {strip_of(p, top), strip_of(p, top + 1), strip_of(p, top + 2)};
            if (j) strip_product(is_wide, tall, count, sums, a, room, j, room);
            for (int s = 0; s < tall; s++) {
                double *columns = (double *)a[s] + j * LANES;
                for (int c = 0; j && c < count; c++)
                    EACH_HALF AT(columns + c * LANES + half) -= AT(sums[c] + s * LANES + half);
                if (columns == diagonal) {
                    eliminate_diagonal(columns, count, sign + j, pivot + j, bulk + p->first + j);
                    scale_diagonal(diagonal, count, pivot + j, inverse, scaled);
                } else {
                    eliminate_below(columns, count, inverse, scaled);
                }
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

/* x = L^-1 x, in the rows `first` .. `last` of these panels. What they give to later unknowns goes to `beyond`. */
KERNEL void panels_forward(const panel *p, int count, int first, int last, double *x, double *beyond) {
    int end = p[count].first;
    for (; count--; p++) {
        double *own = x + p->first, sum[LANES] __attribute__((aligned(64)));
        const double *strip = strip_of(p, first / LANES);
        int top = first, bottom = least(last, p->height);
        for (; top < p->pivots; top += LANES) {
            int width = least(top + LANES, p->pivots);
            strip_times(sum, strip, own, top);
            for (int k = top; k < width; k++) {
                double value = own[k] -= sum[k - top];
                __builtin_prefetch(strip + k * LANES + AHEAD);
                EACH_HALF AT(sum + half) += AT(strip + k * LANES + half) * value;
            }
            for (int i = width; i < top + LANES; i++) (p->row[i] < end ? x : beyond)[p->row[i]] -= sum[i - top];
            strip += width * LANES;
        }
        for (; top < bottom; top += LANES, strip += p->pivots * LANES) {
            const int *row = p->row + top;
            strip_times(sum, strip, own, p->pivots);
#pragma GCC unroll 8
            for (int lane = 0; lane < LANES; lane++) (row[lane] < end ? x : beyond)[row[lane]] -= sum[lane];
        }
    }
}

INLINE block gathered(const double *x, const int *row) { return (block){x[row[0]], x[row[1]], x[row[2]], x[row[3]]}; }
INLINE double total_of(block sum) { return (sum[0] + sum[2]) + (sum[1] + sum[3]); }

/* Add each column's terms in the rows `first` .. `last` to its `sums`, and solve for the pivots among those rows.
 * L is read from its end to its start. */
INLINE void substitute_back(const panel *p, int first, int last, const double *pivot, block *sums, double *x) {
    double *own = x + p->first;
    const double *column = strip_of(p, strips_for(last));
    for (int top = (strips_for(last) - 1) * LANES; top >= first; top -= LANES) {
        ptrdiff_t k = least(top + LANES, p->pivots) - 1;
        block upper = gathered(x, p->row + top), lower = gathered(x, p->row + top + HALF);
        for (; k >= top; k--) {
            column -= LANES;
            __builtin_prefetch(column - AHEAD);
            double value = own[k] / pivot[p->first + k];
            own[k] = value -= total_of(sums[k] + AT(column) * upper + AT(column + HALF) * lower);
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

/* out = those rows of L, turned, times x. They have no pivots. */
KERNEL void tile_backward(const panel *p, int first, int last, const double *x, double *out) {
    block sums[WIDEST] __attribute__((aligned(64)));
    for (int k = 0; k < p->pivots; k++) sums[k] = (block){0};
    substitute_back(p, first, last, NULL, sums, (double *)x);
    for (int k = 0; k < p->pivots; k++) out[k] = total_of(sums[k]);
}

/* x = L'^-1 D^-1 x, given the solution beyond these panels, and what so many `tiles` of the rows from `last` on give. */
KERNEL void panels_backward(const panel *panels, int count, int last, const double *pivot, const double *of_tiles,
                            int tiles, double *x) {
    block sums[WIDEST] __attribute__((aligned(64)));
    for (const panel *p = panels + count - 1; count--; p--) {
        for (int k = 0; k < p->pivots; k++) sums[k] = (block){0};
        for (int tile = 0; tile < tiles; tile++)
            for (int k = 0; k < p->pivots; k++) sums[k][0] += of_tiles[tile * WIDEST + k];
        substitute_back(p, 0, least(last, p->height), pivot, sums, x);
    }
}
