/* Vector types, and dispatch on the processor that runs the code rather than the one that built it. */
#pragma once
#include <math.h>
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define KERNEL static __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#define HAS_WIDE_VECTORS __builtin_cpu_supports("x86-64-v4")
#else
#define KERNEL static
#define HAS_WIDE_VECTORS 0
#endif
#define INLINE static inline __attribute__((always_inline))

/* A bus's (angle, price) entries, and a 2x2 block stored by rows. */
typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef double block __attribute__((vector_size(32), aligned(8), may_alias));
/* Only for use where there are wide vectors: elsewhere the compiler keeps it in memory. */
typedef double lanes __attribute__((vector_size(64), aligned(8), may_alias));

INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
