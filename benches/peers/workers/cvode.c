/* SUNDIALS CVODE (BDF): dense for the small problems, banded for the 1-D Brusselator. */

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunlinsol/sunlinsol_dense.h>

typedef double real;
#define RATIO(p, q) ((double)(p) / (q))
#include "protocol.h"

/* One of the generated problems, or else src/problems/brusselator.ode on this many points. */
struct problem {
    const struct equations *small;
    int points, n;
    double *initial;
};

static const double A = 1, B = 3, ALPHA = 0.02;
/* u and v alternate, so a neighbour is two places away. */
enum { BANDWIDTH = 2 };

static int small_rhs(double t, N_Vector y, N_Vector f, void *data) {
    ((struct problem *)data)->small->rhs(t, NV_DATA_S(y), NV_DATA_S(f));
    return 0;
}

static int small_jacobian(double t, N_Vector y, N_Vector f, SUNMatrix J, void *data, N_Vector w1, N_Vector w2,
                          N_Vector w3) {
    const struct equations *system = ((struct problem *)data)->small;
    double values[MAX_SMALL * MAX_SMALL];
    system->jacobian(t, NV_DATA_S(y), values);
    for (int k = 0; k < system->entries; k++) SM_ELEMENT_D(J, system->pattern[k][0], system->pattern[k][1]) = values[k];
    return 0;
}

static double diffusion(const struct problem *problem) {
    return ALPHA * (problem->points + 1.0) * (problem->points + 1.0);
}

static int brusselator_rhs(double t, N_Vector state, N_Vector slope, void *data) {
    const int n = ((struct problem *)data)->n;
    const double c = diffusion(data), edge[] = {A, B}, *y = NV_DATA_S(state);
    double *f = NV_DATA_S(slope);
    for (int i = 0; i < n; i += 2) {
        const double *left = i > 0 ? y + i - 2 : edge, *right = i + 2 < n ? y + i + 2 : edge;
        const double u = y[i], v = y[i + 1];
        f[i] = A + u * u * v - (B + 1) * u + c * (left[0] - 2 * u + right[0]);
        f[i + 1] = B * u - u * u * v + c * (left[1] - 2 * v + right[1]);
    }
    return 0;
}

static int brusselator_jacobian(double t, N_Vector state, N_Vector f, SUNMatrix J, void *data, N_Vector w1, N_Vector w2,
                                N_Vector w3) {
    const int n = ((struct problem *)data)->n;
    const double c = diffusion(data), *y = NV_DATA_S(state);
    for (int i = 0; i < n; i += 2) {
        const double u = y[i], v = y[i + 1];
        SM_ELEMENT_B(J, i, i) = 2 * u * v - (B + 1) - 2 * c;
        SM_ELEMENT_B(J, i, i + 1) = u * u;
        SM_ELEMENT_B(J, i + 1, i) = B - 2 * u * v;
        SM_ELEMENT_B(J, i + 1, i + 1) = -u * u - 2 * c;
    }
    for (int i = 2; i < n; i++) SM_ELEMENT_B(J, i, i - 2) = SM_ELEMENT_B(J, i - 2, i) = c;
    return 0;
}

static struct problem load(const char *key) {
    struct problem problem = {find_equations(key), 0, 0, NULL};
    if (!problem.small && sscanf(key, "brusselator:n=%d", &problem.points) != 1) {
        fprintf(stderr, "cvode: no problem %s\n", key);
        exit(2);
    }
    problem.n = problem.small ? problem.small->n : 2 * problem.points;
    problem.initial = malloc(problem.n * sizeof(double));
    for (int i = 0; i < problem.n; i++) {
        if (problem.small) problem.initial[i] = problem.small->initial[i];
        else problem.initial[i] = i % 2 ? 3 : 1 + sin(2 * M_PI * (i / 2 + 1) / (problem.points + 1));
    }
    return problem;
}

/* Writes the state at each time to `rows`. Returns CVODE's flag. */
static int solve(SUNContext context, struct problem *problem, double rtol, double atol, const double *times, int count,
                 double *rows, long *steps) {
    const int n = problem->n, dense = problem->small != NULL;
    N_Vector y = N_VNew_Serial(n, context);
    memcpy(NV_DATA_S(y), problem->initial, n * sizeof(double));
    SUNMatrix matrix = dense ? SUNDenseMatrix(n, n, context) : SUNBandMatrix(n, BANDWIDTH, BANDWIDTH, context);
    SUNLinearSolver linear = dense ? SUNLinSol_Dense(y, matrix, context) : SUNLinSol_Band(y, matrix, context);
    void *solver = CVodeCreate(CV_BDF, context);
#if SUNDIALS_VERSION_MAJOR < 7
    CVodeSetErrFile(solver, NULL);
#endif
    CVodeInit(solver, dense ? small_rhs : brusselator_rhs, 0, y);
    CVodeSetUserData(solver, problem);
    CVodeSStolerances(solver, rtol, atol);
    CVodeSetLinearSolver(solver, linear, matrix);
    CVodeSetJacFn(solver, dense ? small_jacobian : brusselator_jacobian);
    /* Only the driver's cap on time should make it give up early. */
    CVodeSetMaxNumSteps(solver, -1);
    CVodeSetMaxErrTestFails(solver, 100);
    CVodeSetMaxConvFails(solver, 100);
    int flag = CV_SUCCESS;
    for (int k = 0; k < count && flag >= 0; k++) {
        double reached;
        flag = CVode(solver, times[k], y, &reached, CV_NORMAL);
        memcpy(rows + k * n, NV_DATA_S(y), n * sizeof(double));
    }
    CVodeGetNumSteps(solver, steps);
    CVodeFree(&solver);
    SUNLinSolFree(linear);
    SUNMatDestroy(matrix);
    N_VDestroy(y);
    return flag;
}

/* Failures go into the reply, and warnings must stay out of it. */
static SUNContext silent_context(void) {
    SUNContext context;
    SUNContext_Create(0, &context);
#if SUNDIALS_VERSION_MAJOR >= 7
    SUNLogger logger;
    SUNContext_GetLogger(context, &logger);
    SUNLogger_SetErrorFilename(logger, "/dev/null");
    SUNLogger_SetWarningFilename(logger, "/dev/null");
#endif
    return context;
}

int main(int argc, char **argv) {
    if (argc > 1 && strcmp(argv[1], "--version") == 0) return puts(SUNDIALS_VERSION) < 0;
    SUNContext context = silent_context();
    struct request request;
    while (next_request(&request)) {
        struct problem problem = load(request.problem);
        const int count = request.time_count;
        const double rtol = atof(request.rtol), atol = atof(request.atol);
        double times[MAX_TIMES], *rows = malloc(count * problem.n * sizeof(double));
        for (int k = 0; k < count; k++) times[k] = atof(request.times[k]);
        struct seconds best = {INFINITY, INFINITY};
        long steps = 0;
        int flag = CV_SUCCESS;
        for (int repeat = 0; repeat < request.repeats && flag >= 0; repeat++) {
            struct seconds start = now();
            flag = solve(context, &problem, rtol, atol, times, count, rows, &steps);
            keep_best(&best, start);
        }
        if (flag < 0) printf("failed with flag %d\n", flag);
        else reply(best, steps, rows, count * problem.n);
        free(rows);
        free(problem.initial);
    }
    SUNContext_Free(&context);
}
