/* Supernodal LDL' of a symmetric matrix of 2x2 blocks, with the diagonal blocks as pivots.
 *
 * Column j is value[start[j] .. start[j + 1]): its pivot, then the blocks below it by rising row.
 * Factorizing replaces each pivot by its inverse and the other blocks by those of L.
 *
 * Until then a pivot's first row holds not (h, b) but the sum of the first rows of all the blocks in its
 * column, above and below: what is left when every angle turns alike, which for a line is nothing. (h, b)
 * is that sum less the other blocks. Subtracting updates from h itself would cancel a binding line's weight
 * of 1e16 and leave a spring to ground of about 1, far stiffer than the slack lines beside it.
 * Elimination keeps such sums, as in the method of Grassmann, Taksar and Heyman for Markov chains.
 */
#include "pivot.h"

#define MAX_WIDTH 32 /* columns in a supernode: its panel should stay in cache */

INLINE block swap_columns(block x) { return (block){x[1], x[0], x[3], x[2]}; }

/* X Y' = X * straight(Y) + swap_columns(X * crossed(Y)), so a sum of products needs one shuffle. */
INLINE block straight(block y) { return (block){y[0], y[3], y[0], y[3]}; }
INLINE block crossed(block y) { return (block){y[2], y[1], y[2], y[1]}; }
INLINE block times_transpose(block x, block y) { return x * straight(y) + swap_columns(x * crossed(y)); }

INLINE block with_first_row(block first, block x) { return (block){first[0], first[1], x[2], x[3]}; }

INLINE block invert_pivot(const block *column, int below) {
    block sum = column[0];
    for (int a = 1; a <= below; a++) sum -= column[a];
    return inverse_of(sum[0], sum[1], -column[0][3]);
}

/* Eliminate a lone column with `below` blocks under its pivot. Most of a grid's columns are such. */
INLINE const int *eliminate_column(block *value, block *column, int below, const int *target) {
    block sum = column[0], inverse = column[0] = invert_pivot(column, below);
    for (int b = 1; b <= below; b++) {
        block l = times_transpose(column[b], inverse), p = straight(l), q = crossed(l);
        value[*target++] -= times_transpose(with_first_row(sum, column[b]), l);
        for (int a = b + 1; a <= below; a++) value[*target++] -= column[a] * p + swap_columns(column[a] * q);
        column[b] = l;
    }
    return target;
}

/* Eliminate `width` columns that share their rows. Each update is summed in registers and stored once. */
INLINE const int *eliminate_panel(block *value, const int *start, int width, const int *target) {
    block *column[MAX_WIDTH], sum[MAX_WIDTH], l[MAX_WIDTH], p[MAX_WIDTH], q[MAX_WIDTH];
    int height = start[1] - start[0];
    for (int k = 0; k < width; k++) column[k] = value + start[k] - k; /* indexed by the panel's row */

    for (int b = 0; b < height; b++) {
        int done = b < width ? b : width, a = b + 1;
        block diagonal = {0};
        for (int k = 0; k < done; k++) {
            l[k] = times_transpose(column[k][b], column[k][k]);
            p[k] = straight(l[k]);
            q[k] = crossed(l[k]);
            diagonal += times_transpose(with_first_row(sum[k], column[k][b]), l[k]);
        }
        *(b < width ? column[b] + b : value + *target++) -= diagonal;
        for (; a + 4 <= height; a += 4) {
            block s[4] = {{0}}, c[4] = {{0}};
            for (int k = 0; k < done; k++)
                for (int i = 0; i < 4; i++) {
                    s[i] += column[k][a + i] * p[k];
                    c[i] += column[k][a + i] * q[k];
                }
            for (int i = 0; i < 4; i++)
                *(b < width ? column[b] + a + i : value + *target++) -= s[i] + swap_columns(c[i]);
        }
        for (; a < height; a++) {
            block s = {0}, c = {0};
            for (int k = 0; k < done; k++) {
                s += column[k][a] * p[k];
                c += column[k][a] * q[k];
            }
            *(b < width ? column[b] + a : value + *target++) -= s + swap_columns(c);
        }
        for (int k = 0; k < done; k++) column[k][b] = l[k];
        if (b < width) {
            sum[b] = column[b][b];
            column[b][b] = invert_pivot(column[b] + b, height - b - 1);
        }
    }
    return target;
}

/* Supernode s is columns first[s] .. first[s + 1]. `target` lists where each update outside it lands.
 * Columns past the last supernode are left holding the Schur complement. */
KERNEL void ldl_factorize(int supernodes, const int *first, const int *start, const int *target, double *values) {
    block *value = (block *)values;
    for (int s = 0; s < supernodes; s++) {
        int j = first[s], width = first[s + 1] - j;
        target = width == 1 ? eliminate_column(value, value + start[j], start[j + 1] - start[j] - 1, target)
                            : eliminate_panel(value, start + j, width, target);
    }
}

INLINE pair apply(block m, pair x) { return (pair){m[0], m[2]} * x[0] + (pair){m[1], m[3]} * x[1]; }

/* x = D^-1 L^-1 x over the first `columns` entries; the rest become the condensed right-hand side. */
KERNEL void ldl_forward(int columns, const int *start, const int *row, const double *values, double *vector) {
    const block *value = (const block *)values;
    pair *x = (pair *)vector;
    for (int j = 0; j < columns; j++) {
        pair known = x[j];
        block twice = {known[0], known[1], known[0], known[1]};
        int end = start[j + 1];
        x[j] = apply(value[start[j]], known);
        for (int k = start[j] + 1; k < end; k++) {
            block terms = value[k] * twice;
            terms += swap_columns(terms);
            x[row[k]] -= (pair){terms[0], terms[2]};
        }
    }
}

/* x = L'^-1 x over the first `columns` entries, given the solution in the rest. */
KERNEL void ldl_backward(int columns, const int *start, const int *row, const double *values, double *vector) {
    const pair *half = (const pair *)values;
    pair *x = (pair *)vector;
    for (int j = columns - 1; j >= 0; j--) {
        pair upper = {0}, lower = {0};
        for (ptrdiff_t k = start[j + 1] - 1; k > start[j]; k--) {
            upper += half[2 * k] * x[row[k]][0];
            lower += half[2 * k + 1] * x[row[k]][1];
        }
        x[j] -= upper + lower;
    }
}
