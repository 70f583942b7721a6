/* The vector layer in plain C: the reference for the others, and the kernel of any other CPU. */
#include <math.h>
#include <stdint.h>

#include "internal.h"

#define KERNEL trno_portable
#define LANES 1
#define ROWS 4
typedef float vec;

static inline vec load(const float *from) { return *from; }
static inline void store(float *to, vec x) { *to = x; }
static inline vec splat(float x) { return x; }
static inline vec add(vec a, vec b) { return a + b; }
static inline vec sub(vec a, vec b) { return a - b; }
static inline vec mul(vec a, vec b) { return a * b; }
static inline vec divide(vec a, vec b) { return a / b; }
static inline vec mul_add(vec a, vec b, vec c) { return a * b + c; }
static inline vec root(vec x) { return sqrtf(x); }
static inline vec least(vec a, vec b) { return a < b ? a : b; }
static inline vec most(vec a, vec b) { return a > b ? a : b; }
static inline vec if_negative(vec x, vec a, vec b) { return x < 0 ? a : b; }

static inline vec into_exponent(vec x) {
    union {
        float number;
        uint32_t bits;
    } both = {x};
    both.bits <<= 23;
    return both.number;
}

#include "kernel.h"
