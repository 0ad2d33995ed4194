/* A step in the slacks and duals of barrier.h, to which correctors are added with one weight in ds and another in dz.
 *
 * A corrector removes no residual: it only moves each product s z by its `shift`. It is given by that and by its dv:
 *
 *     z ds + s dz = shift,    ds = +-(dv - delta dnet)
 */
#include "barrier.h"

#define WEIGHTS 9 /* that are tried for a corrector */
#define BATCH 128 /* quantities whose ratios are kept in the first cache */

typedef struct { double *ds, *dz, *shift; } steps; /* each has two sides */

INLINE state without_residuals(sides b, ptrdiff_t i) { return state_with(b, i, 0.0, 0.0, b.delta[i]); }

INLINE step corrector_of(state a, double dv, double lower, double upper) {
    double free_l = lower * a.per_sl, free_u = upper * a.per_su;
    double moved = a.eased * (dv - a.delta * (free_u - free_l));
    return (step){a.zl > 0 ? moved : 0.0, a.zu > 0 ? -moved : 0.0, free_l - a.wl * moved, free_u + a.wu * moved};
}

/* The predictor, whose targets are 0. `out` is as for `barrier_ratios`. */
KERNEL void weighted_predict(sides b, steps d, const double *dv, double *out) {
    double zds = 0, sdz = 0, both = 0, primal = 0, dual = 0;
#pragma omp simd reduction(+ : zds, sdz, both) reduction(max : primal, dual)
    for (ptrdiff_t i = 0; i < b.n; i++) {
        state a = state_of(b, i);
        step p = step_of(a, dv[i], 0.0, 0.0);
        double zl = a.zl > 0 ? a.zl : 1.0, zu = a.zu > 0 ? a.zu : 1.0;
        d.ds[i] = p.dsl, d.ds[b.n + i] = p.dsu, d.dz[i] = p.dzl, d.dz[b.n + i] = p.dzu;
        zds += a.zl * p.dsl + a.zu * p.dsu;
        sdz += a.sl * p.dzl + a.su * p.dzu;
        both += p.dsl * p.dzl + p.dsu * p.dzu;
        primal = larger(primal, larger(-p.dsl * a.per_sl, -p.dsu * a.per_su));
        dual = larger(dual, larger(-p.dzl * zu, -p.dzu * zl) / (zl * zu));
    }
    out[0] = zds, out[1] = sdz, out[2] = both, out[3] = primal, out[4] = dual;
}

INLINE void shift_by(sides b, steps d, state a, ptrdiff_t i, double lower, double upper, double *offset) {
    d.shift[i] = lower = a.zl > 0 ? lower : 0.0;
    d.shift[b.n + i] = upper = a.zu > 0 ? upper : 0.0;
    offset[i] = a.eased * (upper * a.per_su - lower * a.per_sl);
}

/* Mehrotra's corrector: to mu, less the predictor's second-order term. */
KERNEL void weighted_aim_at(sides b, steps d, double mu, double *offset) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < b.n; i++)
        shift_by(b, d, without_residuals(b, i), i, mu - d.ds[i] * d.dz[i], mu - d.ds[b.n + i] * d.dz[b.n + i], offset);
}

/* Gondzio's: back into [least, most], for the products that steps of these lengths would take out of it. */
KERNEL void weighted_aim_within(sides b, steps d, double primal, double dual, double least, double most,
                                double *offset) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < b.n; i++) {
        state a = without_residuals(b, i);
        double lower = (a.sl + primal * d.ds[i]) * (a.zl + dual * d.dz[i]);
        double upper = (a.su + primal * d.ds[b.n + i]) * (a.zu + dual * d.dz[b.n + i]);
        shift_by(b, d, a, i, recentred(0.0, lower, least, most), recentred(0.0, upper, least, most), offset);
    }
}

/* Raise worst[w] to the largest  ratio + weight[w] change.  The weights rise. `reach` is the largest for any of them. */
INLINE void raise_ratios(const double *ratio, const double *change, int count, double reach, const double *weight,
                         double *worst) {
    for (int w = 0; w < WEIGHTS; w++) {
        double most = worst[w];
        if (reach <= most) continue;
#pragma omp simd reduction(max : most)
        for (int i = 0; i < count; i++) most = larger(most, ratio[i] + weight[w] * change[i]);
        worst[w] = most;
    }
}

/* For each weight of the corrector: the largest -ds / s in `primal`, and -dz / z in `dual`, if more than they hold. */
KERNEL void weighted_try(sides b, steps d, const double *dv, const double *weight, double *primal, double *dual) {
    double of_s[2 * BATCH], of_z[2 * BATCH], change_s[2 * BATCH], change_z[2 * BATCH];
    double lightest = weight[0], heaviest = weight[WEIGHTS - 1];
    for (ptrdiff_t first = 0; first < b.n; first += BATCH) {
        ptrdiff_t count = b.n - first < BATCH ? b.n - first : BATCH;
        double reach_s = 0, reach_z = 0;
#pragma omp simd
        for (ptrdiff_t k = 0; k < count; k++) {
            ptrdiff_t i = first + k, j = b.n + i;
            state a = without_residuals(b, i);
            step c = corrector_of(a, dv[i], d.shift[i], d.shift[j]);
            double zl = a.zl > 0 ? a.zl : 1.0, zu = a.zu > 0 ? a.zu : 1.0, per = -1 / (zl * zu);
            of_s[k] = -d.ds[i] * a.per_sl, of_s[count + k] = -d.ds[j] * a.per_su;
            of_z[k] = d.dz[i] * zu * per, of_z[count + k] = d.dz[j] * zl * per;
            change_s[k] = -c.dsl * a.per_sl, change_s[count + k] = -c.dsu * a.per_su;
            change_z[k] = c.dzl * zu * per, change_z[count + k] = c.dzu * zl * per;
        }
#pragma omp simd reduction(max : reach_s, reach_z)
        for (ptrdiff_t k = 0; k < 2 * count; k++) {
            reach_s = larger(reach_s, of_s[k] + larger(lightest * change_s[k], heaviest * change_s[k]));
            reach_z = larger(reach_z, of_z[k] + larger(lightest * change_z[k], heaviest * change_z[k]));
        }
        raise_ratios(of_s, change_s, 2 * count, reach_s, weight, primal);
        raise_ratios(of_z, change_z, 2 * count, reach_z, weight, dual);
    }
}

/* Add the corrector to the step, and its dv to the step's `values`. */
KERNEL void weighted_add(sides b, steps d, const double *dv, double primal, double dual, double *values) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < b.n; i++) {
        step c = corrector_of(without_residuals(b, i), dv[i], d.shift[i], d.shift[b.n + i]);
        values[i] += primal * dv[i];
        d.ds[i] += primal * c.dsl, d.ds[b.n + i] += primal * c.dsu;
        d.dz[i] += dual * c.dzl, d.dz[b.n + i] += dual * c.dzu;
    }
}

/* out: the largest -ds / s and -dz / z. */
KERNEL void weighted_ratios(sides b, steps d, double *out) {
    double primal = 0, dual = 0;
#pragma omp simd reduction(max : primal, dual)
    for (ptrdiff_t i = 0; i < 2 * b.n; i++) {
        primal = larger(primal, -d.ds[i] / b.s[i]);
        dual = larger(dual, -d.dz[i] / (b.z[i] > 0 ? b.z[i] : 1.0));
    }
    out[0] = primal, out[1] = dual;
}

KERNEL void weighted_advance(sides b, steps d, double primal, double dual) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < 2 * b.n; i++) b.s[i] += primal * d.ds[i], b.z[i] += dual * d.dz[i];
}
