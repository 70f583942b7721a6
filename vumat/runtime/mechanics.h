/* What both architectures need. Each function takes the first of its rows in a tile. */

#define TINY 1e-30f
#define ROW(base, row) ((base) + (row) * TILE)

static inline vec get(const float *base, int row) { return load(ROW(base, row)); }
static inline void put(float *base, int row, vec x) { store(ROW(base, row), x); }

/* The basis: (-1, -1, 2)/sqrt 6, (1, -1, 0)/sqrt 2, and the three shears over sqrt 2. */
static inline void to_deviator(const float *tensor, vec deviator[5]) {
    vec xx = get(tensor, 0), yy = get(tensor, 1), zz = get(tensor, 2);
    deviator[0] = scaled(add(sub(zz, xx), sub(zz, yy)), 0.40824829f);
    deviator[1] = scaled(sub(xx, yy), 0.70710678f);
    for (int i = 2; i < 5; i++) deviator[i] = scaled(get(tensor, i + 1), 1.41421356f);
}

static inline void to_tensor(const vec deviator[5], vec mean, float *tensor) {
    vec axial = scaled(deviator[0], 0.40824829f), planar = scaled(deviator[1], 0.70710678f);
    put(tensor, 0, add(sub(planar, axial), mean));
    put(tensor, 1, sub(mean, add(planar, axial)));
    put(tensor, 2, add(add(axial, axial), mean));
    for (int i = 2; i < 5; i++) put(tensor, i + 1, scaled(deviator[i], 0.70710678f));
}

static inline vec squared_norm(const vec deviator[5]) {
    vec sum = splat(0);
    for (int i = 0; i < 5; i++) sum = mul_add(deviator[i], deviator[i], sum);
    return sum;
}

static inline vec equivalent(const vec deviator[5]) {
    return scaled(root(squared_norm(deviator)), 0.81649658f);
}

static inline vec model_seconds(const float *model, vec dt, vec equivalent_strain) {
    return add(scaled(dt, model[AT_CLOCK_PER_SECOND]),
               scaled(equivalent_strain, model[AT_CLOCK_PER_STRAIN]));
}

/* J - 1, from the invariants of U - I. */
static inline vec dilatation(const float *stretch) {
    vec xx = shifted(get(stretch, 0), -1), yy = shifted(get(stretch, 1), -1);
    vec zz = shifted(get(stretch, 2), -1);
    vec xy = get(stretch, 3), yz = get(stretch, 4), zx = get(stretch, 5);
    vec minor = sub(mul(yy, zz), mul(yz, yz));
    vec second = sub(mul_add(xx, add(yy, zz), minor), mul_add(xy, xy, mul(zx, zx)));
    vec third = mul_add(xx, minor, mul(xy, sub(mul(add(yz, yz), zx), mul(xy, zz))));
    return add(add(add(add(xx, yy), zz), second), sub(third, mul(yy, mul(zx, zx))));
}

static inline vec held_celsius(const float *model, vec celsius) {
    return clamp(celsius, model[AT_CELSIUS_REACH], model[AT_CELSIUS_REACH + 1]);
}

static inline vec scaled_temperature(const float *model, vec celsius) {
    vec centred = shifted(held_celsius(model, celsius), -model[AT_CELSIUS_MIDDLE]);
    return scaled(centred, 1 / model[AT_CELSIUS_SPREAD]);
}

/* c0 + c1 t + c2 t^2 with t = (T - 25) / 100. */
static inline vec log_modulus(const float *model, int place, vec celsius) {
    vec t = scaled(shifted(held_celsius(model, celsius), -25), 0.01f);
    return horner(horner(splat(model[place + 2]), t, model[place + 1]), t, model[place]);
}
