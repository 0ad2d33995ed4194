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

INLINE wide magnitude(wide a) { return (wide)((bits)a & 0x7fffffffffffffffLL); }
INLINE wide greater(wide a, wide b) { return (wide)(((a > b) & (bits)a) | (~(a > b) & (bits)b)); }
INLINE double greatest(wide a) { return larger(larger(a[0], a[1]), larger(a[2], a[3])); }

/* The angles for one unit sent along each of `lines`. Going forward, only the buses on the way from a line's ends
 * to the root of the elimination tree are not zero. */
INLINE void respond(grid g, int count, const int *lines) {
    wide *x = (wide *)g.x;
    for (int lane = 0; lane < 2 * count; lane++) {
        int j = lane & 1 ? g.end[lines[lane / 2]] : g.start[lines[lane / 2]];
        for (int k = j; !g.is_reached[k]; k = g.row[g.first[k] + (g.first[k + 1] > g.first[k] + 1)]) {
            g.is_reached[k] = 1;
            memset(g.x + (ptrdiff_t)k * LANES, 0, sizeof(double) * LANES);
        }
        g.x[(ptrdiff_t)j * LANES + lane / 2] += lane & 1 ? -1.0 : 1.0;
    }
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

INLINE double across(grid g, int line, int lane) {
    return g.x[(ptrdiff_t)g.start[line] * LANES + lane] - g.x[(ptrdiff_t)g.end[line] * LANES + lane];
}

/* Take each of `outages` out, with a flow of up to `most` on it. A pair whose swing in the line's flow could pass
 * that line's `cutoff` is listed, with its outage distribution factor. The line's `rest` bounds all its others.
 * `relay` gets 1 / (1 - the share of a transfer along the outage's own line that stays on it). */
KERNEL ptrdiff_t survey_outages(grid g, int count, const int *outages, const double *most, const double *cutoff,
                                double *rest, double *relay, int *line, int *outage, double *factor) {
    double reach[LANES] __attribute__((aligned(32))) = {0};
    ptrdiff_t found = 0;
    respond(g, count, outages);
    for (int lane = 0; lane < count; lane++) {
        int k = outages[lane];
        relay[k] = 1 / (1 - g.susceptance[k] * across(g, k, lane));
        reach[lane] = fabs(relay[k]) * most[k];
    }
    const wide *x = (const wide *)g.x, *scale = (const wide *)reach;
    for (int l = 0; l < g.lines; l++) {
        const wide *a = x + (ptrdiff_t)g.start[l] * (LANES / 4), *b = x + (ptrdiff_t)g.end[l] * (LANES / 4);
        wide swing = {0};
        QUARTERS swing = greater(swing, magnitude(a[q] - b[q]) * scale[q]);
        double strength = fabs(g.susceptance[l]), worst = strength * greatest(swing);
        if (__builtin_expect(worst > cutoff[l], 0)) {
            worst = 0;
            for (int lane = 0; lane < count; lane++) {
                double angle = across(g, l, lane), moved = strength * fabs(angle) * reach[lane];
                if (outages[lane] == l) continue;
                if (moved > cutoff[l]) {
                    line[found] = l, outage[found] = outages[lane];
                    factor[found++] = g.susceptance[l] * angle * relay[outages[lane]];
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
 * `drive` is an outage's flow times its relay, and 0 for a line that is not one. */
KERNEL void worst_outages(grid g, int count, const int *lines, const double *sign, const double *drive,
                          const double *relay, double *swing, int *outage, double *factor) {
    double scale[LANES] __attribute__((aligned(32))) = {0}, best[LANES] __attribute__((aligned(32))) = {0};
    respond(g, count, lines);
    for (int lane = 0; lane < count; lane++) scale[lane] = sign[lane] * g.susceptance[lines[lane]], best[lane] = swing[lane];
    const wide *x = (const wide *)g.x;
    for (int k = 0; k < g.lines; k++) {
        const wide *a = x + (ptrdiff_t)g.start[k] * (LANES / 4), *b = x + (ptrdiff_t)g.end[k] * (LANES / 4);
        bits beats = {0};
        QUARTERS beats |= (a[q] - b[q]) * ((const wide *)scale)[q] * drive[k] > ((const wide *)best)[q];
        if (__builtin_expect(beats[0] | beats[1] | beats[2] | beats[3], 0) && relay[k] != 0)
            for (int lane = 0; lane < count; lane++) {
                double angle = across(g, k, lane), moved = angle * scale[lane] * drive[k];
                if (moved > best[lane] && lines[lane] != k)
                    best[lane] = moved, outage[lane] = k, factor[lane] = g.susceptance[lines[lane]] * angle * relay[k];
            }
    }
    for (int lane = 0; lane < count; lane++) swing[lane] = best[lane];
}
