/* A block with a heater, which loses heat to the air: C dT/dt = P - G (T - T0).

   The source of an FMU for model exchange and co-simulation. Compile it with -DFMI=2 or -DFMI=3.
   It has only the functions that do something; build.py adds the others. */

#include <math.h>
#include <stdlib.h>

enum { CAPACITY, CONDUCTANCE, POWER, TEMPERATURE, SLOPE, TIME, COUNT };
static const double AIR = 293.15;

static void *created(void) {
    double *v = calloc(COUNT, sizeof(double));
    v[CAPACITY] = 500, v[CONDUCTANCE] = 1, v[TEMPERATURE] = AIR;
    return v;
}

static double slope(double *v) {
    return v[SLOPE] = (v[POWER] - v[CONDUCTANCE] * (v[TEMPERATURE] - AIR)) / v[CAPACITY];
}

static int get(double *v, const unsigned *places, size_t n, double *values) {
    for (slope(v); n--;) values[n] = v[places[n]];
    return 0;
}

static int set(double *v, const unsigned *places, size_t n, const double *values) {
    while (n--) v[places[n]] = values[n];
    return 0;
}

static int step(double *v, double seconds) { /* exact, at a constant power */
    double rate = v[CONDUCTANCE] / v[CAPACITY];
    v[TEMPERATURE] -= slope(v) * expm1(-rate * seconds) / rate;
    return 0;
}

#if FMI == 2
void *fmi2Instantiate() { return created(); }
void fmi2FreeInstance(void *v) { free(v); }
int fmi2GetReal(void *v, unsigned *places, size_t n, double *x) { return get(v, places, n, x); }
int fmi2SetReal(void *v, unsigned *places, size_t n, double *x) { return set(v, places, n, x); }
int fmi2DoStep(void *v, double time, double seconds) { return step(v, seconds); }
int fmi2GetContinuousStates(double *v, double *x) { return *x = v[TEMPERATURE], 0; }
int fmi2SetContinuousStates(double *v, double *x) { return v[TEMPERATURE] = *x, 0; }
int fmi2GetDerivatives(double *v, double *x) { return *x = slope(v), 0; }
#else
void *fmi3InstantiateCoSimulation() { return created(); }
void *fmi3InstantiateModelExchange() { return created(); }
void fmi3FreeInstance(void *v) { free(v); }
int fmi3GetFloat64(void *v, unsigned *places, size_t n, double *x) { return get(v, places, n, x); }
int fmi3SetFloat64(void *v, unsigned *places, size_t n, double *x) { return set(v, places, n, x); }
int fmi3DoStep(void *v, double time, double seconds) { return step(v, seconds); }
int fmi3GetContinuousStates(double *v, double *x) { return *x = v[TEMPERATURE], 0; }
int fmi3SetContinuousStates(double *v, double *x) { return v[TEMPERATURE] = *x, 0; }
int fmi3GetContinuousStateDerivatives(double *v, double *x) { return *x = slope(v), 0; }
#endif
