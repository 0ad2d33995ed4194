/* The inverse of a bus's pivot. */
#pragma once
#include "simd.h"

/* A pivot [[h, b], [b, -g]] has h, g >= 0, hence determinant -hg - b^2 and no need of a pivot search.
 * Where rounding has broken that, restore the signs; refinement makes up for the change. */
INLINE block inverse_of(double h, double b, double g) {
    double size = h * g + b * b;
    if (__builtin_expect(!(size > 0.5 * b * b + 1e-200), 0)) {
        h = larger(fabs(h), 1e-13);
        g = larger(fabs(g), 1e-13);
        size = h * g + b * b;
    }
    return (block){g, b, b, -h} * (1.0 / size);
}
