/* The vector layer for 64-bit ARM. */
#include "internal.h"

#ifdef TRNO_ARM
#include <arm_neon.h>

#define KERNEL trno_neon
#define LANES 4
#define ROWS 8
typedef float32x4_t vec;
#define load vld1q_f32
#define store vst1q_f32
#define splat vdupq_n_f32
#define add vaddq_f32
#define sub vsubq_f32
#define mul vmulq_f32
#define divide vdivq_f32
#define mul_add(a, b, c) vfmaq_f32(c, a, b)
#define root vsqrtq_f32
#define least vminq_f32
#define most vmaxq_f32
#define if_negative(x, a, b) vbslq_f32(vcltzq_f32(x), a, b)
#define into_exponent(x) vreinterpretq_f32_u32(vshlq_n_u32(vreinterpretq_u32_f32(x), 23))

#include "kernel.h"
#endif
