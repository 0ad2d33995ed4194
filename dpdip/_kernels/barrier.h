/* Passes over n quantities v with low <= v <= high.
 *
 * An array with two sides holds the n lower entries, then the n upper. Each side has a slack s, a dual z
 * and a residual r: v - low - s below, high - v - s above. An infinite side has s = 1, z = r = 0 for good.
 *
 * A direction is given by dv and by the `target` that it aims each product s z at. The steps in s and z
 * follow from those, and are cheaper to recompute than to store:
 *
 *     z ds + s dz = target - s z,    ds = +-(dv - delta dnet) + r,    dnet = dz_upper - dz_lower
 *
 * `delta` is a proximal term on the net dual. It caps the weights at 1 / delta, and vanishes as dnet does.
 * It moves both limits alike and never parts them, and is measured against the `level` of prices or the net dual.
 *
 * Both duals of a narrow pair of limits would be mu / width, however little they bind. So the steps aim at limits
 * with enough `room` between them to keep those near the prices. That room vanishes with mu.
 * Every limit gives way by `relaxation` at least, which does the same for limits that the equations leave no room.
 * But none gives way by more than 2 mu / |net dual|, or a dear one would pay the objective for passing it.
 *
 * The barrier would push a value that costs nothing away from its only bound without end. So each is drawn back by a
 * cost of `pull`, which counts as a part of its net dual. That vanishes with mu too, and keeps it within mu / pull.
 *
 * Where the path curves, a program's steps are linearized where the last ones say that the point is going: at s g and
 * z / g, which have the same product. g is each side's `trend`, within a factor of `reach` from 1.
 */
#pragma once
#include "simd.h"

typedef struct { ptrdiff_t n; const double *bound; double *s, *z, *r, *delta; float *trend; double reach; } sides;
typedef struct { double sl, su, zl, zu, rl, ru, delta, per_sl, per_su, wl, wu, eased; } state;
typedef struct { double dsl, dsu, dzl, dzu; } step;

/* With all that follows from its slacks, duals and delta. */
INLINE state completed(state a) {
    double both = a.sl * a.su, stiff = both + a.delta * (a.zl * a.su + a.zu * a.sl);
    double per = 1.0 / (both * stiff); /* one division serves for three */
    a.per_sl = per * stiff * a.su, a.per_su = per * stiff * a.sl, a.eased = per * both * both;
    a.wl = a.zl * a.per_sl, a.wu = a.zu * a.per_su;
    return a;
}

INLINE double lean_of(sides b, ptrdiff_t at) { return smaller(larger(b.trend[at], 1 / b.reach), b.reach); }

INLINE state leaning(state a, double lower, double upper) {
    double per = 1.0 / (lower * upper);
    a.sl *= lower, a.su *= upper, a.zl *= upper * per, a.zu *= lower * per;
    return a;
}

INLINE state state_of(sides b, ptrdiff_t i) {
    return completed((state){b.s[i], b.s[b.n + i], b.z[i], b.z[b.n + i], b.r[i], b.r[b.n + i], b.delta[i]});
}

/* h in  dnet = weight dv + h. */
INLINE double offset_of(state a, double lower, double upper) {
    return a.eased * ((upper * a.per_su - a.zu - a.wu * a.ru) - (lower * a.per_sl - a.zl - a.wl * a.rl));
}

/* Written so that a side's own weight, which may be 1e20, multiplies no difference of residuals. */
INLINE step step_of(state a, double dv, double lower, double upper) {
    double free_l = lower * a.per_sl - a.zl, free_u = upper * a.per_su - a.zu, push = free_u - free_l;
    double dsl = a.eased * (a.rl + dv - a.delta * (push - a.wu * (a.rl + a.ru)));
    double dsu = a.eased * (a.ru - dv + a.delta * (push + a.wl * (a.rl + a.ru)));
    return (step){a.zl > 0 ? dsl : 0.0, a.zu > 0 ? dsu : 0.0, free_l - a.wl * dsl, free_u - a.wu * dsu};
}

typedef struct { double damping, level, mu, relaxation, pull; } regularized;

/* `leans` is a constant in each caller. */
INLINE void measure(sides b, int leans, ptrdiff_t first, ptrdiff_t last, const double *v, regularized by, double *weight,
                    double *net, double *offset, double *out) {
    double gap = 0, dual = 0, worst = 0, priced = 0;
    double level = by.level, mu = by.mu, relaxation = by.relaxation, pull = by.pull;
#pragma omp simd reduction(+ : gap, dual, priced) reduction(max : worst)
    for (ptrdiff_t i = first; i < last; i++) {
        ptrdiff_t j = b.n + i;
        double sl = b.s[i], su = b.s[j], zl = b.z[i], zu = b.z[j], low = b.bound[i], high = b.bound[j], at = v[i];
        double per_price = 1.0 / larger(level, 0.1 * fabs(zu - zl));
        double room = smaller(mu * smaller(0.01 / level, per_price), 1e-3);
        double relaxed = smaller(relaxation, 0.2 * mu * per_price);
        double extra = high >= low ? larger(0.5 * (room - (high - low)), relaxed) : 0.0;
        double slope = zl > 0 && (zu == 0 || low >= 0) ? pull : zu > 0 && (zl == 0 || high <= 0) ? -pull : 0.0;
        low = zl > 0 ? low : 0.0;
        high = zu > 0 ? high : 0.0;
        double rl = zl > 0 ? at - low - sl : 0.0, ru = zu > 0 ? high - at - su : 0.0;
        state a = {sl, su, zl, zu, rl + extra, ru + extra, by.damping * per_price};
        a = completed(leans ? leaning(a, lean_of(b, i), lean_of(b, j)) : a);
        b.delta[i] = a.delta;
        b.r[i] = a.rl;
        b.r[j] = a.ru;
        weight[i] = a.eased * (a.wl + a.wu);
        net[i] = zu - zl + slope;
        offset[i] = offset_of(a, 0.0, 0.0);
        gap += sl * zl + su * zu;
        dual += zl * low - zu * high - slope * at;
        priced += zl * rl + zu * ru;
        /* Beside a distant bound, a residual is rounding in the slack and no violation. */
        worst = larger(worst, larger(fabs(rl) - 1e-12 * sl, fabs(ru) - 1e-12 * su));
    }
    out[0] = gap, out[1] = dual, out[2] = priced, out[3] = worst;
}

/* Residuals, weights, net duals z_upper - z_lower, and the predictor's offset.
 * out: sum of s z, the bounds' terms of the dual objective, sum of z r, largest residual. */
KERNEL void barrier_measure(sides b, ptrdiff_t first, ptrdiff_t last, const double *v, regularized by, double *weight,
                            double *net, double *offset, double *out) {
    if (b.reach > 1)
        measure(b, 1, first, last, v, by, weight, net, offset, out);
    else
        measure(b, 0, first, last, v, by, weight, net, offset, out);
}

/* `aimed` is a constant in each caller: without it every target is 0, as for the predictor. */
INLINE void ratios(sides b, const double *dv, int aimed, const double *target, double *out) {
    double zds = 0, sdz = 0, both = 0, primal = 0, dual = 0;
#pragma omp simd reduction(+ : zds, sdz, both) reduction(max : primal, dual)
    for (ptrdiff_t i = 0; i < b.n; i++) {
        state a = state_of(b, i);
        step d = step_of(a, dv[i], aimed ? target[i] : 0.0, aimed ? target[b.n + i] : 0.0);
        double zl = a.zl > 0 ? a.zl : 1.0, zu = a.zu > 0 ? a.zu : 1.0;
        if (!aimed) {
            zds += a.zl * d.dsl + a.zu * d.dsu;
            sdz += a.sl * d.dzl + a.su * d.dzu;
            both += d.dsl * d.dzl + d.dsu * d.dzu;
        }
        primal = larger(primal, larger(-d.dsl * a.per_sl, -d.dsu * a.per_su));
        dual = larger(dual, larger(-d.dzl * zu, -d.dzu * zl) / (zl * zu));
    }
    out[0] = zds, out[1] = sdz, out[2] = both, out[3] = primal, out[4] = dual;
}

/* out: the predictor's sums of z ds, s dz and ds dz, then the reciprocals of the longest primal and dual steps. */
KERNEL void barrier_ratios(sides b, const double *dv, const double *target, double *out) {
    if (target)
        ratios(b, dv, 1, target, out);
    else
        ratios(b, dv, 0, NULL, out);
}

INLINE void aim(sides b, state a, ptrdiff_t i, double lower, double upper, double *target, double *offset) {
    lower = a.zl > 0 ? lower : 0.0;
    upper = a.zu > 0 ? upper : 0.0;
    offset[i] = offset_of(a, lower, upper);
    target[i] = lower;
    target[b.n + i] = upper;
}

/* Mehrotra's corrector: aim at mu, less `share` of the second-order term that the predictor dv leaves. */
KERNEL void barrier_correct(sides b, const double *dv, double mu, double share, double *target, double *offset) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < b.n; i++) {
        state a = state_of(b, i);
        step d = step_of(a, dv[i], 0.0, 0.0);
        aim(b, a, i, mu - share * d.dsl * d.dzl, mu - share * d.dsu * d.dzu, target, offset);
    }
}

INLINE double recentred(double target, double product, double least, double most) {
    return target + larger(smaller(larger(product, least), most) - product, -most);
}

/* Gondzio's corrector: move the targets of the products that longer steps would take out of [least, most]. */
KERNEL void barrier_recentre(sides b, const double *dv, const double *old, double primal, double dual,
                             double least, double most, double *target, double *offset) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < b.n; i++) {
        state a = state_of(b, i);
        step d = step_of(a, dv[i], old[i], old[b.n + i]);
        aim(b, a, i, recentred(old[i], (a.sl + primal * d.dsl) * (a.zl + dual * d.dzl), least, most),
            recentred(old[b.n + i], (a.su + primal * d.dsu) * (a.zu + dual * d.dzu), least, most), target, offset);
    }
}

/* The sums of `barrier_measure` for a point that was found some other way, and has net duals but no slacks.
 * A net dual that has no finite side to go to is set to 0, and so shows as a residual of stationarity. */
KERNEL void barrier_check(sides b, const double *v, double *net, double *out) {
    double gap = 0, dual = 0, worst = 0;
#pragma omp simd reduction(+ : gap, dual) reduction(max : worst)
    for (ptrdiff_t i = 0; i < b.n; i++) {
        double low = b.bound[i], high = b.bound[b.n + i], limit = net[i] > 0 ? high : low;
        int is_finite = fabs(limit) < INFINITY;
        net[i] = is_finite ? net[i] : 0.0;
        limit = is_finite ? limit : 0.0;
        gap += fabs(net[i] * (limit - v[i]));
        dual -= net[i] * limit;
        worst = larger(worst, larger(low - v[i], v[i] - high));
    }
    out[0] = gap, out[1] = dual, out[2] = 0, out[3] = worst;
}

KERNEL void barrier_advance(sides b, const double *dv, const double *target, double primal, double dual) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < b.n; i++) {
        ptrdiff_t j = b.n + i;
        step d = step_of(state_of(b, i), dv[i], target[i], target[j]);
        b.s[i] += primal * d.dsl;
        b.s[j] += primal * d.dsu;
        b.z[i] += dual * d.dzl;
        b.z[j] += dual * d.dzu;
    }
}
