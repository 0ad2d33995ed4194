/* Passes over n quantities v with low <= v <= high.
 *
 * An array with two sides holds the n lower entries, then the n upper. Each side has a slack s, a dual z
 * and a residual r: v - low - s below, high - v - s above. An infinite side has s = 1, z = r = 0 for good.
 *
 * A direction is given by dv and by the `target` that it aims each product s z at. The steps in s and z
 * follow from those, and are cheaper to recompute than to store:
 *
 *     z ds + s dz = target - s z,    ds = +-dv + r + give dz
 *
 * `give` is a proximal term on the duals. It caps the weights at 1 / give, and vanishes as dz does.
 */
#include "simd.h"

typedef struct { ptrdiff_t n; double give; const double *bound; double *s, *z, *r; } sides;
typedef struct { double ds, dz; } side_step;

INLINE side_step step_of(double dv, double r, double s, double z, double target, double give) {
    double dz = (target - z * (s + dv + r)) / (s + give * z);
    return (side_step){z > 0 ? dv + r + give * dz : 0.0, dz};
}

/* Residuals, weights, net duals z_upper - z_lower, and the predictor's pull: its step in the net dual at dv = 0.
 * out: sum of s z, the bounds' terms of the dual objective, largest residual. */
KERNEL void barrier_measure(sides b, const double *v, double *weight, double *net, double *pull, double *out) {
    double gap = 0, dual = 0, worst = 0;
#pragma omp simd reduction(+ : gap, dual) reduction(max : worst)
    for (ptrdiff_t i = 0; i < b.n; i++) {
        ptrdiff_t j = b.n + i;
        double sl = b.s[i], su = b.s[j], zl = b.z[i], zu = b.z[j], low = b.bound[i], high = b.bound[j], at = v[i];
        low = zl > 0 ? low : 0.0;
        high = zu > 0 ? high : 0.0;
        double rl = zl > 0 ? at - low - sl : 0.0, ru = zu > 0 ? high - at - su : 0.0;
        double wl = zl / (sl + b.give * zl), wu = zu / (su + b.give * zu);
        b.r[i] = rl;
        b.r[j] = ru;
        weight[i] = wl + wu;
        net[i] = zu - zl;
        pull[i] = wl * (sl + rl) - wu * (su + ru);
        gap += sl * zl + su * zu;
        dual += zl * low - zu * high;
        /* Beside a distant bound, a residual is rounding in the slack and no violation. */
        worst = larger(worst, larger(fabs(rl) - 1e-12 * sl, fabs(ru) - 1e-12 * su));
    }
    out[0] = gap, out[1] = dual, out[2] = worst;
}

/* `aimed` is a constant in each caller: without it every target is 0, as for the predictor. */
INLINE void ratios(sides b, const double *dv, int aimed, const double *target, double *out) {
    double zds = 0, sdz = 0, both = 0, primal = 0, dual = 0;
#pragma omp simd reduction(+ : zds, sdz, both) reduction(max : primal, dual)
    for (ptrdiff_t i = 0; i < b.n; i++) {
        ptrdiff_t j = b.n + i;
        double sl = b.s[i], su = b.s[j], zl = b.z[i], zu = b.z[j];
        side_step l = step_of(dv[i], b.r[i], sl, zl, aimed ? target[i] : 0.0, b.give);
        side_step u = step_of(-dv[i], b.r[j], su, zu, aimed ? target[j] : 0.0, b.give);
        double per_l = 1.0 / (sl * zl + 1e-300), per_u = 1.0 / (su * zu + 1e-300);
        double zds_l = zl * l.ds, zds_u = zu * u.ds, sdz_l = sl * l.dz, sdz_u = su * u.dz;
        zds += zds_l + zds_u;
        sdz += sdz_l + sdz_u;
        both += l.ds * l.dz + u.ds * u.dz;
        primal = larger(primal, larger(-zds_l * per_l, -zds_u * per_u));
        dual = larger(dual, larger(-sdz_l * per_l, -sdz_u * per_u));
    }
    out[0] = zds, out[1] = sdz, out[2] = both, out[3] = primal, out[4] = dual;
}

/* out: sums of z ds, s dz and ds dz, then the reciprocals of the longest primal and dual steps. */
KERNEL void barrier_ratios(sides b, const double *dv, const double *target, double *out) {
    if (target)
        ratios(b, dv, 1, target, out);
    else
        ratios(b, dv, 0, NULL, out);
}

INLINE void aim(sides b, ptrdiff_t i, double lower, double upper, double *target, double *pull) {
    ptrdiff_t j = b.n + i;
    lower = b.z[i] > 0 ? lower : 0.0;
    upper = b.z[j] > 0 ? upper : 0.0;
    pull[i] = step_of(0.0, b.r[j], b.s[j], b.z[j], upper, b.give).dz
            - step_of(0.0, b.r[i], b.s[i], b.z[i], lower, b.give).dz;
    target[i] = lower;
    target[j] = upper;
}

/* Mehrotra's corrector: aim at mu, less `share` of the second-order term that the predictor dv leaves. */
KERNEL void barrier_correct(sides b, const double *dv, double mu, double share, double *target, double *pull) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < b.n; i++) {
        ptrdiff_t j = b.n + i;
        side_step l = step_of(dv[i], b.r[i], b.s[i], b.z[i], 0.0, b.give);
        side_step u = step_of(-dv[i], b.r[j], b.s[j], b.z[j], 0.0, b.give);
        aim(b, i, mu - share * l.ds * l.dz, mu - share * u.ds * u.dz, target, pull);
    }
}

INLINE double recentred(sides b, ptrdiff_t k, double dv, double target, double primal, double dual, double least,
                        double most) {
    side_step d = step_of(dv, b.r[k], b.s[k], b.z[k], target, b.give);
    double product = (b.s[k] + primal * d.ds) * (b.z[k] + dual * d.dz);
    return target + larger(smaller(larger(product, least), most) - product, -most);
}

/* Gondzio's corrector: move the targets of the products that longer steps would take out of [least, most]. */
KERNEL void barrier_recentre(sides b, const double *dv, const double *old, double primal, double dual,
                             double least, double most, double *target, double *pull) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < b.n; i++)
        aim(b, i, recentred(b, i, dv[i], old[i], primal, dual, least, most),
            recentred(b, b.n + i, -dv[i], old[b.n + i], primal, dual, least, most), target, pull);
}

KERNEL void barrier_advance(sides b, const double *dv, const double *target, double primal, double dual) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < b.n; i++) {
        ptrdiff_t j = b.n + i;
        side_step l = step_of(dv[i], b.r[i], b.s[i], b.z[i], target[i], b.give);
        side_step u = step_of(-dv[i], b.r[j], b.s[j], b.z[j], target[j], b.give);
        b.s[i] += primal * l.ds;
        b.s[j] += primal * u.ds;
        b.z[i] += dual * l.dz;
        b.z[j] += dual * u.dz;
    }
}
