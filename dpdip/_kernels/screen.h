/* The responses to LANES transfers at once, each from one bus to another, and what is done with them.
 * Buses are numbered by their place in the factor of laplacian.pyx, whose columns are used as they are. */
#include <string.h>

#include "simd.h"

#define LANES 16
typedef double wide __attribute__((vector_size(32), may_alias)); /* a quarter of the lanes */
typedef long long bits __attribute__((vector_size(32), may_alias));
#define QUARTERS for (int q = 0; q < LANES / 4; q++)

typedef struct {
    int size, lines;
    const int *first, *row;
    const double *value;
    const int *start, *end; /* of each line, in the order of `start` */
    const double *susceptance;
    double *x;
    unsigned char *is_reached;
} grid;

/* Outage k sends a unit from source[k] to sink[k]. Where these are the lines' own ends, it is the loss of line k, and
 * has no `span`. Otherwise the generators make up for it, which adds bias[l] to each line l of its island. */
typedef struct {
    int count;
    const int *source, *sink;
    const double *bias;
    const int *place; /* of each line, in a depth-first order */
    const int *span;  /* for each outage, the places of its island and of what it cuts off; and its own line */
} outages;

enum { ISLAND_FIRST, ISLAND_END, DARK_FIRST, DARK_END, OWN_LINE, SPAN };

/* The dark places are those outside the two, if the first is the greater. */
INLINE int reaches(outages o, int k, int line) {
    if (!o.span) return k != line;
    const int *span = o.span + (ptrdiff_t)SPAN * k, place = o.place[line];
    int is_dark = (place >= span[DARK_FIRST]) ^ (place >= span[DARK_END]) ^ (span[DARK_FIRST] > span[DARK_END]);
    return place >= span[ISLAND_FIRST] && place < span[ISLAND_END] && !is_dark && line != span[OWN_LINE];
}

INLINE wide magnitude(wide a) { return (wide)((bits)a & 0x7fffffffffffffffLL); }
INLINE wide greater(wide a, wide b) { return (wide)(((a > b) & (bits)a) | (~(a > b) & (bits)b)); }
INLINE double greatest(wide a) { return larger(larger(a[0], a[1]), larger(a[2], a[3])); }

/* Going forward, only the buses on the way from an injection to the root of the elimination tree are not zero. */
INLINE void inject(grid g, int bus, int lane, double amount) {
    for (int k = bus; !g.is_reached[k]; k = g.row[g.first[k] + (g.first[k + 1] > g.first[k] + 1)]) {
        g.is_reached[k] = 1;
        memset(g.x + (ptrdiff_t)k * LANES, 0, sizeof(double) * LANES);
    }
    g.x[(ptrdiff_t)bus * LANES + lane] += amount;
}

INLINE void substitute(grid g) {
    wide *x = (wide *)g.x;
    for (const unsigned char *at = g.is_reached; (at = memchr(at, 1, g.is_reached + g.size - at)); at++) {
        ptrdiff_t j = at - g.is_reached;
        for (int k = g.first[j] + 1; k < g.first[j + 1]; k++)
            QUARTERS x[(ptrdiff_t)g.row[k] * (LANES / 4) + q] += g.value[k] * x[j * (LANES / 4) + q];
    }
    for (ptrdiff_t j = g.size - 1; j >= 0; j--) {
        wide sum[LANES / 4] = {{0}};
        if (g.is_reached[j]) {
            g.is_reached[j] = 0;
            QUARTERS sum[q] = g.value[g.first[j]] * x[j * (LANES / 4) + q];
        }
        for (int k = g.first[j] + 1; k < g.first[j + 1]; k++)
            QUARTERS sum[q] += g.value[k] * x[(ptrdiff_t)g.row[k] * (LANES / 4) + q];
        QUARTERS x[j * (LANES / 4) + q] = sum[q];
    }
}

/* The angles for one unit from source[k] to sink[k], for each k that is `chosen`. */
INLINE void respond(grid g, int count, const int *chosen, const int *source, const int *sink) {
    for (int lane = 0; lane < count; lane++) {
        inject(g, source[chosen[lane]], lane, 1.0);
        inject(g, sink[chosen[lane]], lane, -1.0);
    }
    substitute(g);
}

KERNEL void solve_lanes(grid g, ptrdiff_t count, const int *bus, const int *lane, const double *amount) {
    for (ptrdiff_t k = 0; k < count; k++) inject(g, bus[k], lane[k], amount[k]);
    substitute(g);
}

INLINE double between(grid g, int start, int end, int lane) {
    return g.x[(ptrdiff_t)start * LANES + lane] - g.x[(ptrdiff_t)end * LANES + lane];
}

INLINE double across(grid g, int line, int lane) { return between(g, g.start[line], g.end[line], lane); }

/* Lists where the angles' flows, added to `flow`, are past a limit. Only the lanes that are `in_use` count. */
KERNEL ptrdiff_t lanes_past_limits(grid g, const double *flow, const double *limit, const unsigned char *in_use,
                                   int *lane_of, int *line, double *after) {
    const wide *x = (const wide *)g.x;
    ptrdiff_t found = 0;
    for (int l = 0; l < g.lines; l++) {
        const wide *a = x + (ptrdiff_t)g.start[l] * (LANES / 4), *b = x + (ptrdiff_t)g.end[l] * (LANES / 4);
        wide worst = {0};
        QUARTERS worst = greater(worst, magnitude((a[q] - b[q]) * g.susceptance[l] + flow[l]));
        if (__builtin_expect(greatest(worst) > limit[l], 0))
            for (int lane = 0; lane < LANES; lane++) {
                lane_of[found] = lane, line[found] = l;
                after[found] = flow[l] + g.susceptance[l] * across(g, l, lane);
                found += in_use[lane] && fabs(after[found]) > limit[l];
            }
    }
    return found;
}

/* Take each of the `chosen` outages, of an amount of up to `most`. A pair whose swing in the line's flow could pass
 * that line's `cutoff` is listed, with its factor. The line's `rest` bounds all its others. For the loss of a line,
 * `relay` gets 1 / (1 - the share of a transfer along that line that stays on it). */
KERNEL ptrdiff_t survey_outages(grid g, outages o, int count, const int *chosen, const double *most,
                                const double *cutoff, double *rest, double *relay, int *line, int *outage,
                                double *factor) {
    double reach[LANES] __attribute__((aligned(32))) = {0};
    ptrdiff_t found = 0;
    respond(g, count, chosen, o.source, o.sink);
    for (int lane = 0; lane < count; lane++) {
        int k = chosen[lane];
        relay[k] = o.span ? 1 : 1 / (1 - g.susceptance[k] * across(g, k, lane));
        reach[lane] = fabs(relay[k]) * most[k];
    }
    const wide *x = (const wide *)g.x, *scale = (const wide *)reach;
    for (int l = 0; l < g.lines; l++) {
        const wide *a = x + (ptrdiff_t)g.start[l] * (LANES / 4), *b = x + (ptrdiff_t)g.end[l] * (LANES / 4);
        wide swing = {0};
        QUARTERS swing = greater(swing, magnitude((a[q] - b[q]) * g.susceptance[l] + o.bias[l]) * scale[q]);
        double worst = greatest(swing);
        if (__builtin_expect(worst > cutoff[l], 0)) {
            worst = 0;
            for (int lane = 0; lane < count; lane++) {
                double share = g.susceptance[l] * across(g, l, lane) + o.bias[l], moved = fabs(share) * reach[lane];
                if (!reaches(o, chosen[lane], l)) continue;
                if (moved > cutoff[l]) {
                    line[found] = l, outage[found] = chosen[lane];
                    factor[found++] = share * relay[chosen[lane]];
                } else
                    worst = larger(worst, moved);
            }
        }
        rest[l] = larger(rest[l], worst);
    }
    return found;
}

/* For each of `lines`, the outage that moves its flow furthest in the direction `sign`, if by more than `swing`,
 * which it then replaces. The matrix is symmetric, so one transfer along the line gives its factor for every outage.
 * `drive` is an outage's amount times its relay, and the relay is 0 for one that is not listed. */
KERNEL void worst_outages(grid g, outages o, int count, const int *lines, const double *sign, const double *drive,
                          const double *relay, double *swing, int *outage, double *factor) {
    double scale[LANES] __attribute__((aligned(32))) = {0}, bias[LANES] __attribute__((aligned(32))) = {0};
    double best[LANES] __attribute__((aligned(32))) = {0};
    respond(g, count, lines, g.start, g.end);
    for (int lane = 0; lane < count; lane++) {
        scale[lane] = sign[lane] * g.susceptance[lines[lane]];
        bias[lane] = sign[lane] * o.bias[lines[lane]];
        best[lane] = swing[lane];
    }
    const wide *x = (const wide *)g.x;
    for (int k = 0; k < o.count; k++) {
        const wide *a = x + (ptrdiff_t)o.source[k] * (LANES / 4), *b = x + (ptrdiff_t)o.sink[k] * (LANES / 4);
        bits beats = {0};
        QUARTERS beats |= ((a[q] - b[q]) * ((const wide *)scale)[q] + ((const wide *)bias)[q]) * drive[k] >
                          ((const wide *)best)[q];
        if (__builtin_expect(beats[0] | beats[1] | beats[2] | beats[3], 0) && relay[k] != 0)
            for (int lane = 0; lane < count; lane++) {
                double share = between(g, o.source[k], o.sink[k], lane) * scale[lane] + bias[lane];
                if (share * drive[k] > best[lane] && reaches(o, k, lines[lane]))
                    best[lane] = share * drive[k], outage[lane] = k, factor[lane] = sign[lane] * share * relay[k];
            }
    }
    for (int lane = 0; lane < count; lane++) swing[lane] = best[lane];
}
