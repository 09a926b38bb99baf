/* Hairer and Wanner's RADAU (orders 5, 9 and 13), from the shared library that the argument names. */

#include <dlfcn.h>

typedef double real;
#define RATIO(p, q) ((double)(p) / (q))
#include "protocol.h"

/* Fortran takes every argument by reference. */
typedef void entry(int *n, void *f, double *t, double *y, double *end, double *h, double *rtol, double *atol,
                   int *tolerance_is_vector, void *jacobian, int *has_jacobian, int *lower_band, int *upper_band,
                   void *mass, int *has_mass, int *mass_lower_band, int *mass_upper_band, void *output, int *has_output,
                   double *work, int *work_length, int *integers, int *integers_length, void *reals_for_f,
                   int *integers_for_f, int *status);

enum { STAGES = 7, SETTINGS = 20, MAX_STEPS_AT = 1, ACCEPTED_AT = 16 };

static void rhs(int *n, double *t, double *y, double *f, const struct equations *system, int *unused) {
    system->rhs(*t, y, f);
}

static void jacobian(int *n, double *t, double *y, double *J, int *stride, const struct equations *system, int *unused) {
    double values[MAX_SMALL * MAX_SMALL];
    system->jacobian(*t, y, values);
    memset(J, 0, *stride * *n * sizeof(double));
    for (int k = 0; k < system->entries; k++) J[system->pattern[k][0] + *stride * system->pattern[k][1]] = values[k];
}

/* Writes the state at each time to `rows`. Returns RADAU's status, which is 1 on success. */
static int solve(entry *radau, const struct equations *system, double rtol, double atol, const double *times, int count,
                 double *rows, long *steps) {
    int n = system->n, no = 0, yes = 1, status = 1;
    int work_length = ((STAGES + 1) * n + 3 * STAGES + 3) * n + SETTINGS, integers_length = (STAGES + 3) / 2 * n + SETTINGS;
    double y[MAX_SMALL], t = 0, h = 0, work[work_length];
    int integers[integers_length];
    memcpy(y, system->initial, n * sizeof(double));
    *steps = 0;
    for (int k = 0; k < count && status == 1; k++) {
        double end = times[k], relative = rtol, absolute = atol;
        memset(work, 0, SETTINGS * sizeof(double));
        memset(integers, 0, SETTINGS * sizeof(int));
        /* Only the driver's cap on time should make it give up early. */
        integers[MAX_STEPS_AT] = 1000000000;
        radau(&n, rhs, &t, y, &end, &h, &relative, &absolute, &no, jacobian, &yes, &n, &n, NULL, &no, &no, &no, NULL, &no,
              work, &work_length, integers, &integers_length, (void *)system, &no, &status);
        memcpy(rows + k * n, y, n * sizeof(double));
        *steps += integers[ACCEPTED_AT];
    }
    return status;
}

int main(int argc, char **argv) {
    /* RADAU prints its complaints, which must stay out of the replies. */
    setenv("GFORTRAN_STDOUT_UNIT", "7", 1);
    setenv("GFORTRAN_STDERR_UNIT", "6", 1);
    void *library = argc == 2 ? dlopen(argv[1], RTLD_NOW) : NULL;
    entry *radau = library ? (entry *)dlsym(library, "radau_") : NULL;
    if (!radau) {
        fprintf(stderr, "radau: %s\n", argc == 2 ? dlerror() : "give the path of the library");
        return 2;
    }
    struct request request;
    while (next_request(&request)) {
        const struct equations *system = find_equations(request.problem);
        if (!system) {
            fprintf(stderr, "radau: no problem %s\n", request.problem);
            return 2;
        }
        const int count = request.time_count;
        const double rtol = atof(request.rtol), atol = atof(request.atol);
        double times[MAX_TIMES], rows[MAX_TIMES * MAX_SMALL];
        for (int k = 0; k < count; k++) times[k] = atof(request.times[k]);
        struct seconds best = {INFINITY, INFINITY};
        long steps = 0;
        int status = 1;
        for (int repeat = 0; repeat < request.repeats && status == 1; repeat++) {
            struct seconds start = now();
            status = solve(radau, system, rtol, atol, times, count, rows, &steps);
            keep_best(&best, start);
        }
        if (status == 1) reply(best, steps, rows, count * system->n);
        else printf("failed with status %d\n", status);
    }
}
