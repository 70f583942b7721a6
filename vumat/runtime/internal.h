/* What the parts of the library share. None of it is public. */
#ifndef TRNO_INTERNAL_H
#define TRNO_INTERNAL_H

#include <stddef.h>

#if defined(_WIN32) && defined(TRNO_SHARED)
#define TRNO_API __declspec(dllexport)
#elif defined(__GNUC__) && !defined(_WIN32)
#define TRNO_API __attribute__((visibility("default")))
#endif

#include "layout.h"
#include "trno.h"

#if defined(__x86_64__) || defined(_M_X64)
#define TRNO_X86 1
#elif defined(__aarch64__) || defined(_M_ARM64)
#define TRNO_ARM 1
#endif

struct trno_model {
    const float *numbers; /* a header, then the networks: see layout.h */
};

/* Generated for each bundle. */
extern const trno_model trno_models[];
extern const int trno_models_size;

typedef struct {
    int count, stride;
    const float *state, *stretch_old, *stretch_new, *strain_inc, *temp_old, *temp_new, *dt;
    float *stress, *state_new, *workspace;
} trno_block;

/* Rows of a tile in the workspace. The state and two buffers of the networks follow them. */
enum {
    ROW_STRETCH_OLD = 0,
    ROW_STRETCH_NEW = 6,
    ROW_STRAIN = 12,
    ROW_TEMP_OLD = 18,
    ROW_TEMP_NEW = 19,
    ROW_DT = 20,
    ROW_STRESS = 21,
    ROW_STATE = 27
};

typedef struct {
    void (*step)(const float *model, const trno_block *block);
    /* For benchmarks: the networks alone, and multiply-adds on registers alone. */
    void (*layers)(const float *model, int count, float *workspace);
    double (*peak)(long rounds, float *sink);
} trno_kernel;

extern const trno_kernel trno_portable, trno_avx2, trno_avx512, trno_neon;

/* The kernel of that index in layout.h, or NULL if this CPU cannot run it. */
const trno_kernel *trno_kernel_at(int index);

/* A step with denormal numbers flushed to zero, and the caller's mode put back afterwards. */
void trno_kernel_step(const trno_kernel *kernel, const float *model, const trno_block *block);

#endif
