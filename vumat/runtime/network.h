/* Fully connected layers on a tile: points lie across the lanes, and weights are broadcast. */

#ifdef __GNUC__
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")
#define TWICE_UNROLLED _Pragma("GCC unroll 2")
#define PREFETCH(at, floats) __builtin_prefetch((const void *)((uintptr_t)(at) + 4 * (floats)), 0, 2)
#else
#define ALWAYS_INLINE __forceinline
#define UNROLLED
#define TWICE_UNROLLED
#define PREFETCH(at, floats)
#endif

#define EACH_SUM UNROLLED for (int r = 0; r < ROWS; r++) UNROLLED for (int v = 0; v < vectors; v++)
#define STORE_THROUGH(function) EACH_SUM store(out + r * TILE + v * LANES, function(sums[r][v]))

/* ROWS outputs for one or two vectors of points. The sums stay in registers until they have been
 * activated, and each adds its terms in one order, wherever its point lies. */
static ALWAYS_INLINE void layer_tile(const float *weights, const float *biases, ptrdiff_t inputs,
                                     const float *in, float *out, int activation,
                                     const int vectors) {
    vec sums[ROWS][2];
    EACH_SUM sums[r][v] = splat(biases[r]);
    TWICE_UNROLLED for (ptrdiff_t k = 0; k < inputs; k++) {
        PREFETCH(weights, ROWS * (inputs + k)); /* the next tile: wide layers outgrow the cache */
        EACH_SUM sums[r][v] =
            mul_add(splat(weights[r * inputs + k]), load(in + k * TILE + v * LANES), sums[r][v]);
    }
    switch (activation) {
        case ACT_SILU: STORE_THROUGH(silu); break;
        case ACT_SELU: STORE_THROUGH(selu); break;
        default: STORE_THROUGH(linear);
    }
}

/* The rarer activations take a pass of their own, which keeps the tiles' code small. */
static void activate(float *values, int rows, int points, int activation) {
    for (int r = 0; r < rows; r++)
        for (int p = 0; p < points; p += LANES) {
            vec x = load(values + r * TILE + p);
            switch (activation) {
                case ACT_RELU: x = relu(x); break;
                case ACT_TANH: x = hyperbolic_tangent(x); break;
                case ACT_GELU: x = gelu(x); break;
                case ACT_ELU: x = elu(x); break;
                case ACT_SOFTPLUS: x = softplus(x); break;
                default: return;
            }
            store(values + r * TILE + p, x);
        }
}

/* One matrix and its biases, which `at` points to. Gives what follows them. */
static const float *layer(const float *at, ptrdiff_t inputs, ptrdiff_t outputs, int activation,
                          int points, const float *in, float *out) {
    const float *biases = at + inputs * outputs;
    for (ptrdiff_t first = 0; first < outputs; first += ROWS) {
        /* The last tile overlaps the one before it, so that it is whole. */
        const ptrdiff_t row = first + ROWS > outputs ? outputs - ROWS : first;
        const float *w = at + row * inputs;
        int p = 0;
        for (; p + 2 * LANES <= points; p += 2 * LANES)
            layer_tile(w, biases + row, inputs, in + p, out + row * TILE + p, activation, 2);
        if (p < points)
            layer_tile(w, biases + row, inputs, in + p, out + row * TILE + p, activation, 1);
    }
    return biases + outputs;
}

/* The Hadamard transform, from the parities of a channel to its mirror images or back. */
static inline void turn(vec x[4]) {
    const vec a = scaled(add(x[0], x[1]), 0.5f), b = scaled(sub(x[0], x[1]), 0.5f);
    const vec c = add(x[2], x[3]), d = sub(x[2], x[3]);
    x[0] = mul_add(c, splat(0.5f), a);
    x[1] = mul_add(d, splat(0.5f), b);
    x[2] = mul_add(c, splat(-0.5f), a);
    x[3] = mul_add(d, splat(-0.5f), b);
}

/* Both transforms and the SiLU between them, in one pass over registers. */
static void activate_images(float *values, ptrdiff_t stride, ptrdiff_t channels, int points) {
    for (ptrdiff_t c = 0; c < channels; c++)
        for (int p = 0; p < points; p += LANES) {
            float *at = values + c * TILE + p;
            vec x[4];
            UNROLLED for (int i = 0; i < 4; i++) x[i] = load(at + i * stride);
            turn(x);
            UNROLLED for (int i = 0; i < 4; i++) x[i] = silu(x[i]);
            turn(x);
            UNROLLED for (int i = 0; i < 4; i++) store(at + i * stride, x[i]);
        }
}

/* Run the network at `place` on the rows of `in`. Both buffers are overwritten, and the one that
 * holds the outputs is returned. `points` is a multiple of LANES. The passive network has four
 * parities, each in a quarter of the buffers. */
static float *run_network(const float *model, int place, int points, float *in, float *out) {
    const float *at = model + (ptrdiff_t)model[place];
    const ptrdiff_t quarter = (ptrdiff_t)model[AT_WIDTH] / 4 * TILE;
    for (int layers = (int)*at++; layers > 0; layers--) {
        const ptrdiff_t inputs = (ptrdiff_t)at[0], outputs = (ptrdiff_t)at[1];
        const int activation = layers > 1 ? (int)model[AT_ACTIVATION] : -1;
        at += 2;
        if ((int)model[AT_KIND] == KIND_PASSIVE) {
            for (int i = 0; i < 4; i++)
                at = layer(at, inputs, outputs, -1, points, in + i * quarter, out + i * quarter);
            if (layers > 1) activate_images(out, quarter, outputs, points);
        } else {
            at = layer(at, inputs, outputs, activation, points, in, out);
            activate(out, (int)outputs, points, activation);
        }
        float *done = out;
        out = in;
        in = done;
    }
    return in;
}
