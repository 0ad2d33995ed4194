/* A step in the slacks and duals of barrier.h, to which correctors are added with one weight in ds and another in dz.
 *
 * A corrector removes no residual: it only moves each product s z by its `shift`. It is given by that and by its dv:
 *
 *     z ds + s dz = shift,    ds = +-(dv - delta dnet)
 *
 * These passes wait for memory, and most of a program's quantities have one side only. So they go batch by batch, and
 * never touch a side that is infinite throughout a batch. Its steps stay 0.
 */
#include "barrier.h"

#define WEIGHTS 9 /* that are tried for a corrector */
#define BATCH 128 /* quantities */
#define LOWER 1
#define UPPER 2

typedef struct {
    double *ds, *dz, *shift;  /* each has two sides */
    const unsigned char *has; /* by batch: LOWER, UPPER, or both */
} steps;

typedef struct { double lower, upper; } both;

/* The statement is compiled for each kind of batch, with `has` as a constant, and run on `first` .. `last`. */
#define EACH_BATCH(...)                                                \
    for (ptrdiff_t first = from; first < to; first += BATCH) {         \
        ptrdiff_t last = first + BATCH < to ? first + BATCH : to;      \
        if (d.has[first / BATCH] == LOWER) {                           \
            const int has = LOWER;                                     \
            __VA_ARGS__;                                               \
        } else if (d.has[first / BATCH] == UPPER) {                    \
            const int has = UPPER;                                     \
            __VA_ARGS__;                                               \
        } else {                                                       \
            const int has = LOWER | UPPER;                             \
            __VA_ARGS__;                                               \
        }                                                              \
    }

INLINE both load(int has, const double *array, ptrdiff_t n, ptrdiff_t i, double absent) {
    return (both){has & LOWER ? array[i] : absent, has & UPPER ? array[n + i] : absent};
}

INLINE void store(int has, double *array, ptrdiff_t n, ptrdiff_t i, double lower, double upper) {
    if (has & LOWER) array[i] = lower;
    if (has & UPPER) array[n + i] = upper;
}

INLINE state state_at(int has, sides b, ptrdiff_t i, int with_residuals) {
    both s = load(has, b.s, b.n, i, 1.0), z = load(has, b.z, b.n, i, 0.0), r = load(has * with_residuals, b.r, b.n, i, 0.0);
    state a = {s.lower, s.upper, z.lower, z.upper, r.lower, r.upper, b.delta[i]};
    return completed(leaning(a, has & LOWER ? lean_of(b, i) : 1.0, has & UPPER ? lean_of(b, b.n + i) : 1.0));
}

/* The steps over the true slacks and duals, negated. */
INLINE step falls(int has, sides b, ptrdiff_t i, step d) {
    both s = load(has, b.s, b.n, i, 1.0), z = load(has, b.z, b.n, i, 0.0);
    double zl = z.lower > 0 ? z.lower : 1.0, zu = z.upper > 0 ? z.upper : 1.0;
    double lower = has & LOWER ? -1 / (s.lower * zl) : 0.0, upper = has & UPPER ? -1 / (s.upper * zu) : 0.0;
    return (step){d.dsl * (zl * lower), d.dsu * (zu * upper), d.dzl * (s.lower * lower), d.dzu * (s.upper * upper)};
}

INLINE step step_at(int has, sides b, steps d, ptrdiff_t i) {
    both ds = load(has, d.ds, b.n, i, 0.0), dz = load(has, d.dz, b.n, i, 0.0);
    return (step){ds.lower, ds.upper, dz.lower, dz.upper};
}

/* The products s z after steps of these lengths. */
INLINE both products_after(int has, sides b, steps d, ptrdiff_t i, double primal, double dual) {
    both s = load(has, b.s, b.n, i, 1.0), z = load(has, b.z, b.n, i, 0.0);
    step p = step_at(has, b, d, i);
    return (both){(s.lower + primal * p.dsl) * (z.lower + dual * p.dzl), (s.upper + primal * p.dsu) * (z.upper + dual * p.dzu)};
}

INLINE step corrector_of(state a, double dv, both shift) {
    double free_l = shift.lower * a.per_sl, free_u = shift.upper * a.per_su;
    double moved = a.eased * (dv - a.delta * (free_u - free_l));
    return (step){a.zl > 0 ? moved : 0.0, a.zu > 0 ? -moved : 0.0, free_l - a.wl * moved, free_u + a.wu * moved};
}

INLINE void predict(int has, sides b, steps d, ptrdiff_t first, ptrdiff_t last, const double *dv, double *out) {
    double zds = 0, sdz = 0, products = 0, primal = out[3], dual = out[4];
#pragma omp simd reduction(+ : zds, sdz, products) reduction(max : primal, dual)
    for (ptrdiff_t i = first; i < last; i++) {
        both s = load(has, b.s, b.n, i, 1.0), z = load(has, b.z, b.n, i, 0.0);
        step p = step_of(state_at(has, b, i, 1), dv[i], 0.0, 0.0), fall = falls(has, b, i, p);
        store(has, d.ds, b.n, i, p.dsl, p.dsu);
        store(has, d.dz, b.n, i, p.dzl, p.dzu);
        zds += z.lower * p.dsl + z.upper * p.dsu;
        sdz += s.lower * p.dzl + s.upper * p.dzu;
        products += p.dsl * p.dzl + p.dsu * p.dzu;
        primal = larger(primal, larger(fall.dsl, fall.dsu));
        dual = larger(dual, larger(fall.dzl, fall.dzu));
    }
    out[0] += zds, out[1] += sdz, out[2] += products, out[3] = primal, out[4] = dual;
}

/* The predictor, whose targets are 0. `out` is as for `barrier_ratios`. */
KERNEL void weighted_predict(sides b, steps d, ptrdiff_t from, ptrdiff_t to, const double *dv, double *out) {
    for (int k = 0; k < 5; k++) out[k] = 0;
    EACH_BATCH(predict(has, b, d, first, last, dv, out))
}

INLINE void shift_by(int has, sides b, steps d, state a, ptrdiff_t i, double lower, double upper, double *offset) {
    lower = a.zl > 0 ? lower : 0.0;
    upper = a.zu > 0 ? upper : 0.0;
    store(has, d.shift, b.n, i, lower, upper);
    offset[i] = a.eased * (upper * a.per_su - lower * a.per_sl);
}

INLINE void aim_at(int has, sides b, steps d, ptrdiff_t first, ptrdiff_t last, double mu, double *offset) {
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) {
        both left = products_after(has, b, d, i, 1.0, 1.0);
        shift_by(has, b, d, state_at(has, b, i, 0), i, mu - left.lower, mu - left.upper, offset);
    }
}

/* Mehrotra's corrector: to mu, from the products that a full step of the predictor would leave. */
KERNEL void weighted_aim_at(sides b, steps d, ptrdiff_t from, ptrdiff_t to, double mu, double *offset) {
    EACH_BATCH(aim_at(has, b, d, first, last, mu, offset))
}

INLINE void aim_within(int has, sides b, steps d, ptrdiff_t first, ptrdiff_t last, double primal, double dual,
                       double least, double most, double *offset) {
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) {
        both after = products_after(has, b, d, i, primal, dual);
        double lower = recentred(0.0, after.lower, least, most), upper = recentred(0.0, after.upper, least, most);
        shift_by(has, b, d, state_at(has, b, i, 0), i, lower, upper, offset);
    }
}

/* Gondzio's: back into [least, most], for the products that steps of these lengths would take out of it. */
KERNEL void weighted_aim_within(sides b, steps d, ptrdiff_t from, ptrdiff_t to, double primal, double dual,
                                double least, double most, double *offset) {
    EACH_BATCH(aim_within(has, b, d, first, last, primal, dual, least, most, offset))
}

/* Raise worst[w] to the largest  ratio + weight[w] change.  The weights rise, and most batches raise nothing. */
INLINE void raise_ratios(const double *ratio, const double *change, ptrdiff_t count, const double *weight, double *worst) {
    double reach = 0, lightest = weight[0], heaviest = weight[WEIGHTS - 1];
#pragma omp simd reduction(max : reach)
    for (ptrdiff_t k = 0; k < count; k++) reach = larger(reach, ratio[k] + larger(lightest * change[k], heaviest * change[k]));
    for (int w = 0; w < WEIGHTS; w++) {
        double most = worst[w];
        if (reach <= most) continue;
#pragma omp simd reduction(max : most)
        for (ptrdiff_t k = 0; k < count; k++) most = larger(most, ratio[k] + weight[w] * change[k]);
        worst[w] = most;
    }
}

INLINE void try_weights(int has, sides b, steps d, ptrdiff_t first, ptrdiff_t last, const double *dv,
                        const double *weight, double *primal, double *dual) {
    double of_s[2 * BATCH], of_z[2 * BATCH], change_s[2 * BATCH], change_z[2 * BATCH];
    ptrdiff_t count = last - first, upper = has & LOWER ? count : 0; /* where the upper sides are kept */
#pragma omp simd
    for (ptrdiff_t k = 0; k < count; k++) {
        ptrdiff_t i = first + k;
        step fall = falls(has, b, i, step_at(has, b, d, i));
        step change = falls(has, b, i, corrector_of(state_at(has, b, i, 0), dv[i], load(has, d.shift, b.n, i, 0.0)));
        store(has, of_s, upper, k, fall.dsl, fall.dsu);
        store(has, of_z, upper, k, fall.dzl, fall.dzu);
        store(has, change_s, upper, k, change.dsl, change.dsu);
        store(has, change_z, upper, k, change.dzl, change.dzu);
    }
    count += has & UPPER ? upper : 0;
    raise_ratios(of_s, change_s, count, weight, primal);
    raise_ratios(of_z, change_z, count, weight, dual);
}

/* For each weight of the corrector: the largest -ds / s in `primal`, and -dz / z in `dual`, if more than they hold. */
KERNEL void weighted_try(sides b, steps d, ptrdiff_t from, ptrdiff_t to, const double *dv, const double *weight,
                         double *primal, double *dual) {
    EACH_BATCH(try_weights(has, b, d, first, last, dv, weight, primal, dual))
}

INLINE void add(int has, sides b, steps d, ptrdiff_t first, ptrdiff_t last, const double *dv, double primal, double dual,
                double *values) {
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) {
        step c = corrector_of(state_at(has, b, i, 0), dv[i], load(has, d.shift, b.n, i, 0.0));
        both ds = load(has, d.ds, b.n, i, 0.0), dz = load(has, d.dz, b.n, i, 0.0);
        values[i] += primal * dv[i];
        store(has, d.ds, b.n, i, ds.lower + primal * c.dsl, ds.upper + primal * c.dsu);
        store(has, d.dz, b.n, i, dz.lower + dual * c.dzl, dz.upper + dual * c.dzu);
    }
}

/* Add the corrector to the step, and its dv to the step's `values`. */
KERNEL void weighted_add(sides b, steps d, ptrdiff_t from, ptrdiff_t to, const double *dv, double primal, double dual,
                         double *values) {
    EACH_BATCH(add(has, b, d, first, last, dv, primal, dual, values))
}

INLINE void find_ratios(int has, sides b, steps d, ptrdiff_t first, ptrdiff_t last, double *out) {
    double primal = out[0], dual = out[1];
#pragma omp simd reduction(max : primal, dual)
    for (ptrdiff_t i = first; i < last; i++) {
        step fall = falls(has, b, i, step_at(has, b, d, i));
        primal = larger(primal, larger(fall.dsl, fall.dsu));
        dual = larger(dual, larger(fall.dzl, fall.dzu));
    }
    out[0] = primal, out[1] = dual;
}

/* out: the largest -ds / s and -dz / z. */
KERNEL void weighted_ratios(sides b, steps d, ptrdiff_t from, ptrdiff_t to, double *out) {
    out[0] = out[1] = 0;
    EACH_BATCH(find_ratios(has, b, d, first, last, out))
}

/* In logarithms, a trend becomes a quarter of itself and of the step in s / z. */
INLINE void advance(sides b, steps d, ptrdiff_t first, ptrdiff_t last, double primal, double dual) {
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) {
        double s = b.s[i] + primal * d.ds[i], z = b.z[i] + dual * d.dz[i];
        double growth = z > 0 ? s * b.z[i] / (z * b.s[i]) : 1.0;
        b.trend[i] = sqrtf(sqrtf(b.trend[i] * (float)smaller(larger(growth, 1e-6), 1e6)));
        b.s[i] = s, b.z[i] = z;
    }
}

KERNEL void weighted_advance(sides b, steps d, ptrdiff_t from, ptrdiff_t to, double primal, double dual) {
    EACH_BATCH(for (int side = 0; side < 2; side++) if (has & (side ? UPPER : LOWER))
                   advance(b, d, side * b.n + first, side * b.n + last, primal, dual))
}
