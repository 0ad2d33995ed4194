/* Tasks that the threads of an OpenMP team take in turn. Each waits only for earlier ones, so none waits for ever. */
#pragma once
#include <sched.h>
#include <time.h>

#ifdef _OPENMP
#include <omp.h>
#define HAS_THREADS 1
#else
#define HAS_THREADS 0
#endif

#define SPINS 200 /* after which the core is offered to others: the awaited thread may have none */

static inline int take_task(int *next) { return __atomic_fetch_add(next, 1, __ATOMIC_RELAXED); }

static inline void count_down(int *left) { __atomic_fetch_sub(left, 1, __ATOMIC_RELEASE); }

static inline void await_zero(const int *left) {
    for (int spins = 0; __atomic_load_n(left, __ATOMIC_ACQUIRE); spins += spins < SPINS)
        if (spins == SPINS) sched_yield();
}

/* The child of a fork has none of the team's threads, and GCC's runtime would wait for them. */
static inline void dismiss_threads(void) {
#if defined(_OPENMP) && (_OPENMP >= 201811 || __GNUC__ >= 9)
    omp_pause_resource_all(omp_pause_soft);
#endif
}

static inline double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}
