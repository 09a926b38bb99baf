/* The driver's protocol (see ../worker.py) and the generated problems, for C and C++.
   Define the type `real` and the macro RATIO(p, q) first. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MAX_TEXT = 64, MAX_TIMES = 32, MAX_SMALL = 32 };

typedef void (*routine)(real t, const real *y, real *out);

struct equations {
    const char *key;
    int n, entries, autonomous;
    const real *initial;
    const int (*pattern)[2];
    routine rhs, jacobian, time_derivative;
};

#include "equations.h"

static const struct equations *find_equations(const char *key) {
    for (size_t i = 0; i < sizeof CATALOGUE / sizeof *CATALOGUE; i++)
        if (strcmp(CATALOGUE[i].key, key) == 0) return &CATALOGUE[i];
    return NULL;
}

struct request {
    char problem[MAX_TEXT], rtol[MAX_TEXT], atol[MAX_TEXT], times[MAX_TIMES][MAX_TEXT];
    int repeats, time_count;
};

/* Says that the worker is ready, and waits. Returns 0 at the end of the input. */
static int next_request(struct request *request) {
    char line[MAX_TIMES * MAX_TEXT];
    puts("ready");
    fflush(stdout);
    if (scanf("%63s %63s %63s %d %2047s", request->problem, request->rtol, request->atol, &request->repeats, line) != 5)
        return 0;
    request->time_count = 0;
    for (char *time = strtok(line, ","); time && request->time_count < MAX_TIMES; time = strtok(NULL, ","))
        snprintf(request->times[request->time_count++], MAX_TEXT, "%s", time);
    return 1;
}

struct seconds {
    double cpu, wall;
};

static double read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static struct seconds now(void) {
    struct seconds time = {read_clock(CLOCK_PROCESS_CPUTIME_ID), read_clock(CLOCK_MONOTONIC)};
    return time;
}

static void keep_best(struct seconds *best, struct seconds start) {
    struct seconds end = now();
    best->cpu = fmin(best->cpu, end.cpu - start.cpu);
    best->wall = fmin(best->wall, end.wall - start.wall);
}

static void reply(struct seconds best, long steps, const double *values, int count) {
    printf("%g %g %ld", best.cpu, best.wall, steps);
    for (int i = 0; i < count; i++) printf(" %.17g", values[i]);
    putchar('\n');
}
