/* The arithmetic of one dense front.
 *
 * Its unknowns are scalars: an angle and a price for a bus, a price alone for a row. The `panel` has a column for
 * each of its pivots, the buses' pairs first. Its rows are those pivots, the boundary, and one more for the sums
 * of ldl.h, which elimination updates like any other. Columns are `stride` apart, a multiple of 4, and products
 * may spill into that padding and above the diagonal.
 *
 * Factorizing leaves L below the diagonal and the pivots' inverses on it; a pair's other entry goes above it.
 */
#include "pivot.h"
#include "strips.h"

#define CHUNK 4 /* columns that are eliminated together */
#define STRIP 32 /* columns that are eliminated between two packed products */
#define BAND 144 /* rows that are packed together */
#define DEEP 256 /* the most columns that are packed together */

/* c = a b', or c -= a b', for 4 * `tall` rows and up to 4 columns, summed in registers. */
INLINE void tile(int tall, double *c, ptrdiff_t c_stride, const double *a, ptrdiff_t a_stride, const double *b,
                 ptrdiff_t b_stride, int columns, int depth, int subtract) {
    block sum[4][3];
    for (int j = 0; j < 4; j++)
        for (int i = 0; i < tall; i++) sum[j][i] = ((const block *)a)[i] * b[j];
    a += a_stride, b += b_stride;
    for (int k = 1; k < depth; k++, a += a_stride, b += b_stride)
        for (int j = 0; j < 4; j++)
            for (int i = 0; i < tall; i++) sum[j][i] += ((const block *)a)[i] * b[j];
#pragma GCC unroll 4
    for (int j = 0; j < 4; j++)
        for (int i = 0; i < tall && j < columns; i++) {
            block *out = (block *)(c + j * c_stride) + i;
            if (subtract)
                *out -= sum[j][i];
            else
                *out = sum[j][i];
        }
}

INLINE void lower_product(double *c, ptrdiff_t c_stride, const double *a, const double *b, ptrdiff_t stride, int rows,
                          int columns, int depth, int subtract) {
    for (int j = 0; j < columns; j += 4, c += 4 * c_stride) {
        int i = j;
        for (; i + 8 < rows; i += 12) tile(3, c + i, c_stride, a + i, stride, b + j, stride, columns - j, depth, subtract);
        if (i + 4 < rows)
            tile(2, c + i, c_stride, a + i, stride, b + j, stride, columns - j, depth, subtract);
        else if (i < rows)
            tile(1, c + i, c_stride, a + i, stride, b + j, stride, columns - j, depth, subtract);
    }
}

/* The lower triangle of c = a b'. */
KERNEL void front_product(double *c, ptrdiff_t c_stride, const double *a, const double *b, ptrdiff_t stride, int size,
                          int depth) {
    lower_product(c, c_stride, a, b, stride, size, size, depth, 0);
}

/* Copy `count` rows into the strips of strips.h. It goes by small patches, whose lines of both stay in the cache. */
INLINE void pack(double *restrict out, const double *in, ptrdiff_t stride, int count, ptrdiff_t depth) {
    for (int top = 0; top < count; top += BAND)
        for (int first = 0; first < depth; first += LANES)
            for (int i = top; i < least(top + BAND, count); i += HALF)
                for (int k = first; k < least(first + LANES, depth); k++)
                    AT(out + (i - i % LANES) * depth + k * LANES + i % LANES) = AT(in + k * stride + i);
}

/* c = a b', or c -= a b', in `count` columns from the `first`, of which there are a strip's width at most.
 * It goes from their diagonal, or from the `top`, to the `bottom`. `a` is packed from the top, and `b` is one strip. */
INLINE void put_products(double *const *column, int first, int count, int top, int bottom, const double *a,
                         const double *b, ptrdiff_t depth, int subtract) {
    tile_sums sums __attribute__((aligned(64)));
    for (int i = first > top ? first : top; i < bottom; i += TALL * LANES) {
        const double *strip = a + (i - top) * depth;
        const double *strips[TALL] = {strip, strip + LANES * depth, strip + 2 * LANES * depth};
        int end = least(i + TALL * LANES, bottom);
        for (int j = 0; j < count; j++)
            for (int row = i; row < end; row += LANES) __builtin_prefetch(column[j] + row, 1);
        strip_product(HAS_WIDE_VECTORS, strips_for(end - i), count, sums, strips, b, depth, b);
        for (int j = 0; j < count; j++)
            for (int row = i == first ? i + j - j % HALF : i; row < end; row += HALF) {
                if (subtract)
                    AT(column[j] + row) -= AT(sums[j] + row - i);
                else
                    AT(column[j] + row) = AT(sums[j] + row - i);
            }
    }
}

/* `lower_product` for operands too large for the first cache. Packed, they are read in order and stay in the second. */
KERNEL void front_packed_product(double *c, ptrdiff_t c_stride, const double *a, const double *b, ptrdiff_t stride,
                                 int rows, int columns, int depth, int subtract, double *room) {
    double *packed_a = room, *packed_b = room + (ptrdiff_t)BAND * depth, *column[LANES];
    pack(packed_b, b, stride, columns, depth);
    for (int top = 0; top < rows; top += BAND) {
        int bottom = least(top + BAND, rows);
        pack(packed_a, a + top, stride, bottom - top, depth);
        for (int first = 0; first < least(columns, bottom); first += LANES) {
            int count = least(columns - first, LANES);
            for (int j = 0; j < count; j++) column[j] = c + (first + j) * c_stride;
            put_products(column, first, count, top, bottom, packed_a, packed_b + (ptrdiff_t)first * depth, depth, subtract);
        }
    }
}

INLINE void eliminate_pair(double *restrict first, double *restrict scaled, ptrdiff_t stride, int height, int j,
                           const double *is_angle) {
    double *second = first + stride, h = 0, b = 0;
#pragma omp simd reduction(+ : h, b)
    for (int i = j + 2; i < height; i++) h += is_angle[i] * first[i], b += is_angle[i] * second[i];
    block inverse = inverse_of(first[height - 1] - h, second[height - 1] - b, -second[j + 1]);
#pragma omp simd
    for (int i = j + 2; i < height; i++) {
        double u = scaled[i] = first[i], v = scaled[stride + i] = second[i];
        first[i] = u * inverse[0] + v * inverse[1];
        second[i] = u * inverse[1] + v * inverse[3];
    }
    first[j] = inverse[0], first[j + 1] = 0, second[j] = inverse[1], second[j + 1] = inverse[3];
}

INLINE void eliminate_single(double *restrict column, double *restrict scaled, int height, int j, double sign) {
    double inverse = column[j] = sign / (sign * column[j] > 1e-200 ? sign * column[j] : larger(fabs(column[j]), 1e-13));
    for (int i = j + 1; i < height; i++) column[i] = (scaled[i] = column[i]) * inverse;
}

/* Eliminate columns `from` .. `to`, which have had every earlier column's update. `scaled` gets L D.
 * `sign` has the one that each single pivot must have. Where rounding has broken that, it is restored. */
KERNEL void eliminate_strip(double *panel, double *scaled, ptrdiff_t stride, int height, int paired, int from, int to,
                            const double *is_angle, const double *sign) {
    for (int c = from; c < to; c += CHUNK) {
        int end = c + CHUNK < to ? c + CHUNK : to;
        if (c > from)
            lower_product(panel + c * stride + c, stride, panel + from * stride + c, scaled + from * stride + c, stride,
                          height - c, end - c, c - from, 1);
        for (int j = c, next; j < end; j = next) {
            next = j + 1 + (j < paired);
            if (j < paired)
                eliminate_pair(panel + j * stride, scaled + j * stride, stride, height, j, is_angle);
            else
                eliminate_single(panel + j * stride, scaled + j * stride, height, j, sign[j]);
            for (int later = next; later < end; later++) {
                double *restrict out = panel + later * stride;
                const double *u = panel + j * stride, *v = panel + (next - 1) * stride;
                double x = scaled[j * stride + later], y = j < paired ? scaled[(j + 1) * stride + later] : 0.0;
                for (int i = later; i < height; i++) out[i] -= u[i] * x + v[i] * y;
            }
        }
    }
}

/* Eliminate all of a panel's columns. `room` is for DEEP * (BAND + STRIP) numbers. */
static void front_eliminate(double *panel, double *scaled, ptrdiff_t stride, int height, int paired, int pivots,
                            const double *is_angle, const double *sign, double *room) {
    for (int c = 0; c < pivots; c += STRIP) {
        int end = c + STRIP < pivots ? c + STRIP : pivots;
        for (int j = 0; j < c; j += DEEP)
            front_packed_product(panel + c * stride + c, stride, panel + j * stride + c, scaled + j * stride + c, stride,
                                 height - c, end - c, c - j < DEEP ? c - j : DEEP, 1, room);
        eliminate_strip(panel, scaled, stride, height, paired, c, end, is_angle, sign);
    }
}

/* column[place[i]] += sign * in[i], for i in `from` .. `size`. The places rise, mostly in runs. */
INLINE void extend_column(double *restrict column, const double *in, const int *place, int from, int size, double sign) {
    int i = from;
    for (; i + 4 <= size; i += 4) {
        if (place[i + 3] - place[i] == 3)
            *(block *)(column + place[i]) += sign * *(const block *)(in + i);
        else
            for (int k = i; k < i + 4; k++) column[place[k]] += sign * in[k];
    }
    for (; i < size; i++) column[place[i]] += sign * in[i];
}

/* Add `sign` times columns `from` .. `to` of a child's update to `out`, whose first row and column are the front's
 * `skip`th. `place` has the front's row for each of the child's. */
KERNEL void front_extend(double *restrict out, ptrdiff_t stride, int skip, const double *update, ptrdiff_t update_stride,
                         int size, const int *place, int from, int to, double sign) {
    for (int j = from; j < to; j++)
        extend_column(out + (place[j] - skip) * stride - skip, update + j * update_stride, place, j, size, sign);
}

/* x = D^-1 L^-1 x at the front's `size` unknowns, which are x[row[i]]. */
KERNEL void front_forward(const double *panel, ptrdiff_t stride, int size, int paired, int pivots, const int *row,
                          double *x, double *restrict t) {
    int j = 0;
    for (int i = 0; i < size; i++) t[i] = x[row[i]];
    for (; j + 4 <= pivots; j += 4) {
        const double *a = panel + j * stride, *b = a + stride, *c = b + stride, *d = c + stride;
        double p = t[j], q = t[j + 1] -= a[j + 1] * p, r = t[j + 2] -= a[j + 2] * p + b[j + 2] * q;
        double s = t[j + 3] -= a[j + 3] * p + b[j + 3] * q + c[j + 3] * r;
        for (int i = j + 4; i < size; i++) t[i] -= a[i] * p + b[i] * q + c[i] * r + d[i] * s;
    }
    for (; j < pivots; j++) {
        double p = t[j];
        for (int i = j + 1; i < size; i++) t[i] -= panel[j * stride + i] * p;
    }
    for (j = 0; j < paired; j += 2) {
        const double *a = panel + j * stride + j, *b = a + stride;
        x[row[j]] = a[0] * t[j] + b[0] * t[j + 1];
        x[row[j + 1]] = b[0] * t[j] + b[1] * t[j + 1];
    }
    for (; j < pivots; j++) x[row[j]] = panel[j * stride + j] * t[j];
    for (; j < size; j++) x[row[j]] = t[j];
}

/* x = L'^-1 x at the pivots, given the solution on the boundary. */
KERNEL void front_backward(const double *panel, ptrdiff_t stride, int size, int pivots, const int *row, double *x,
                           double *restrict t) {
    int j = pivots;
    for (int i = 0; i < size; i++) t[i] = x[row[i]];
    for (; j >= 4; j -= 4) {
        const double *d = panel + (j - 1) * stride, *c = d - stride, *b = c - stride, *a = b - stride;
        double p = 0, q = 0, r = 0, s = 0;
#pragma omp simd reduction(+ : p, q, r, s)
        for (int i = j; i < size; i++) p += a[i] * t[i], q += b[i] * t[i], r += c[i] * t[i], s += d[i] * t[i];
        s = t[j - 1] -= s;
        r = t[j - 2] -= r + c[j - 1] * s;
        q = t[j - 3] -= q + b[j - 1] * s + b[j - 2] * r;
        t[j - 4] -= p + a[j - 1] * s + a[j - 2] * r + a[j - 3] * q;
    }
    while (j--) {
        double p = 0;
#pragma omp simd reduction(+ : p)
        for (int i = j + 1; i < size; i++) p += panel[j * stride + i] * t[i];
        t[j] -= p;
    }
    for (j = 0; j < pivots; j++) x[row[j]] = t[j];
}
