/* Elementary functions and activations, over the vector layer. */

static inline vec scaled(vec x, float factor) { return mul(x, splat(factor)); }
static inline vec shifted(vec x, float offset) { return add(x, splat(offset)); }
static inline vec horner(vec sum, vec x, float term) { return mul_add(sum, x, splat(term)); }
static inline vec negated(vec x) { return sub(splat(0), x); }
static inline vec magnitude(vec x) { return most(x, negated(x)); }

static inline vec clamp(vec x, float low, float high) {
    return least(most(x, splat(low)), splat(high));
}

/* 2^n and the remainder r of factor * x = n + r, for |n| < 120. */
static inline vec split_power(vec x, float factor, vec *remainder) {
    /* Adding 1.5 * 2^23 + 127 rounds to n, and leaves n + 127 in the lowest bits. */
    const vec rounder = splat(12583039.0f), biased = mul_add(x, splat(factor), rounder);
    *remainder = mul_add(x, splat(factor), sub(rounder, biased));
    return into_exponent(biased);
}

/* 2^r for |r| <= 1/2, by a minimax polynomial that is good to 1e-7. */
static inline vec small_power(vec r) {
    vec series = horner(horner(splat(0.00132647461f), r, 0.00967152039f), r, 0.0555073377f);
    return horner(horner(horner(series, r, 0.24022242f), r, 0.693146978f), r, 1);
}

static inline vec bounded_exp(vec x) {
    vec r, power = split_power(x, 1.44269504f, &r);
    return mul(small_power(r), power);
}

static inline vec exponential(vec x) { return bounded_exp(clamp(x, -60, 60)); }

static inline vec linear(vec x) { return x; }
static inline vec relu(vec x) { return most(x, splat(0)); }
static inline vec elu(vec x) { return if_negative(x, shifted(exponential(x), -1), x); }

static inline vec silu(vec x) {
    vec r, power = split_power(clamp(x, -60, 60), -1.44269504f, &r);
    return divide(x, mul_add(small_power(r), power, splat(1)));
}

static inline vec selu(vec x) {
    vec below = mul_add(exponential(x), splat(1.75809934f), splat(-1.75809934f));
    return if_negative(x, below, scaled(x, 1.05070099f));
}

static inline vec hyperbolic_tangent(vec x) {
    return sub(splat(1), divide(splat(2), shifted(exponential(add(x, x)), 1)));
}

/* erfc by formula 7.1.26 of Abramowitz and Stegun, good to 1.5e-7. */
static inline vec gelu(vec x) {
    vec z = least(scaled(magnitude(x), 0.70710678f), splat(7));
    vec t = divide(splat(1), mul_add(z, splat(0.3275911f), splat(1)));
    vec series = horner(horner(splat(1.061405429f), t, -1.453152027f), t, 1.421413741f);
    series = mul(horner(horner(series, t, -0.284496736f), t, 0.254829592f), t);
    vec tail = scaled(mul(series, bounded_exp(negated(mul(z, z)))), 0.5f);
    return mul(x, if_negative(x, tail, sub(splat(1), tail)));
}

/* max(x, 0) + ln(1 + t) with t = exp(-|x|), by the series of 2 atanh(t / (2 + t)). */
static inline vec softplus(vec x) {
    vec t = exponential(negated(magnitude(x)));
    vec s = divide(t, shifted(t, 2)), square = mul(s, s), series = splat(2.0f / 13);
    for (int power = 11; power > 0; power -= 2) series = horner(series, square, 2.0f / (float)power);
    return mul_add(series, s, relu(x));
}
