/* The dense loops of ascent.pyx. */
#include "simd.h"

KERNEL void add_multiple(ptrdiff_t n, double a, const double *restrict x, double *restrict y) {
    for (ptrdiff_t k = 0; k < n; k++) y[k] += a * x[k];
}

/* out = the sum of weight[k] times row rows[k] of a matrix with n columns, four rows to a pass. */
KERNEL void combine_rows(ptrdiff_t n, int count, const int *rows, const double *weight, const double *matrix,
                         double *restrict out) {
    for (ptrdiff_t j = 0; j < n; j++) out[j] = 0;
    for (int k = 0; k < count; k += 4) {
        const double *row[4];
        double w[4];
        for (int i = 0; i < 4; i++) {
            row[i] = matrix + n * rows[k + i < count ? k + i : k];
            w[i] = k + i < count ? weight[k + i] : 0.0;
        }
        for (ptrdiff_t j = 0; j < n; j++)
            out[j] += w[0] * row[0][j] + w[1] * row[1][j] + w[2] * row[2][j] + w[3] * row[3][j];
    }
}

/* Gaussian elimination with row exchanges, on the first `pivots` columns of a height x width matrix.
 * The multipliers stay below the diagonal. Returns 0 if a pivot is too small. */
KERNEL int eliminate(int height, int width, int pivots, double *a, int *order, double smallest) {
    for (int k = 0; k < pivots; k++) {
        int best = k;
        for (int i = k + 1; i < height; i++)
            if (fabs(a[i * width + k]) > fabs(a[best * width + k])) best = i;
        if (!(fabs(a[best * width + k]) > smallest)) return 0;
        double *restrict top = a + k * width;
        if (best != k) {
            int moved = order[k];
            order[k] = order[best], order[best] = moved;
            for (int j = 0; j < width; j++) {
                double t = top[j];
                top[j] = a[best * width + j], a[best * width + j] = t;
            }
        }
        double inverse = 1 / top[k];
        for (int i = k + 1; i < height; i++) {
            double *restrict row = a + i * width, multiplier = row[k] *= inverse;
            if (multiplier != 0)
                for (int j = k + 1; j < width; j++) row[j] -= multiplier * top[j];
        }
    }
    return 1;
}

/* For each unit, the step along `rate` at which its revenue meets its marginal cost: infinite if it moves away,
 * and 0 for a curved one between its limits. `side` is -1 at the lower limit, 1 at the upper, and 0 otherwise. */
KERNEL void meeting_steps(ptrdiff_t n, const double *rate, const double *revenue, const double *slope,
                          const double *curvature, const double *power, const double *side, double least,
                          double *restrict out) {
#pragma omp simd
    for (ptrdiff_t j = 0; j < n; j++) {
        double step = larger((slope[j] + curvature[j] * power[j] - revenue[j]) / rate[j], 0.0);
        double toward = side[j] != 0 ? -side[j] * rate[j] : curvature[j] > 0 ? fabs(rate[j]) : 0.0;
        out[j] = toward > least ? (side[j] != 0 ? step : 0.0) : INFINITY;
    }
}
