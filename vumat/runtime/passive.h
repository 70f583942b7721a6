/* The step of the passive architecture. Its state is e (5K), z (Z) and the summed strain (5). */

typedef struct {
    vec increment[5], ds, twice_shear;
} passive_drive;

/* The row of component i of some deviators, which take two channels each from `first` on. */
static inline int slot(int quarter, int first, int i) {
    return first + i / 5 * 2 + (i % 5 < 2 ? i % 5 : (i % 5 - 1) * quarter);
}

static inline passive_drive passive_inputs(const float *model, float *tile, float *in) {
    const int elastic = 5 * (int)model[AT_BRANCHES], evolving = elastic + (int)model[AT_STATES];
    const int quarter = (int)model[AT_WIDTH] / 4, latents = (evolving - elastic) / 4;
    const int scalars = elastic / 5 * 2 + 4;
    float *state = ROW(tile, ROW_STATE), *features = ROW(in, scalars);
    const vec celsius = get(tile, ROW_TEMP_NEW);
    passive_drive drive;
    to_deviator(ROW(tile, ROW_STRAIN), drive.increment);
    vec q = equivalent(drive.increment);
    vec t = scaled(model_seconds(model, get(tile, ROW_DT), q), model[AT_RATE]);
    t = clamp(t, 0, LONGEST_STEP);
    drive.ds = scaled(add(q, t), 0.5f);
    drive.twice_shear = scaled(exponential(log_modulus(model, AT_LOG_SHEAR, celsius)), 2);

    vec gain = scaled(drive.twice_shear, 1 / model[AT_STRESS]), middle[5];
    for (int parity = 1; parity < 4; parity++)
        for (int c = 0; c < scalars + 3; c++) put(in, parity * quarter + c, splat(0));
    for (int i = 0; i < elastic; i++) put(in, slot(quarter, 0, i), mul(get(state, i), gain));
    for (int c = 0; c < latents; c++) {
        vec z[4];
        UNROLLED for (int i = 0; i < 4; i++) z[i] = get(state, elastic + i * latents + c);
        turn(z);
        UNROLLED for (int i = 0; i < 4; i++) put(features, i * quarter + 3 + c, z[i]);
    }
    vec per_step = divide(splat(1.5f), shifted(drive.ds, TINY));
    for (int i = 0; i < 5; i++) {
        put(in, slot(quarter, scalars - 4, i), mul(drive.increment[i], per_step));
        middle[i] = mul_add(drive.increment[i], splat(0.5f), get(state, evolving + i));
        put(state, evolving + i, add(get(state, evolving + i), drive.increment[i]));
    }
    vec size = root(shifted(squared_norm(middle), model[AT_STRAIN] * model[AT_STRAIN]));
    vec squash = divide(splat(3), size), root_q = root(root(q)), root_t = root(root(t));
    for (int i = 0; i < 5; i++) put(in, slot(quarter, scalars - 2, i), mul(middle[i], squash));
    put(features, 0, divide(scaled(drive.ds, 2), shifted(drive.ds, model[AT_STEP])));
    put(features, 1, divide(scaled(sub(root_q, root_t), 3), shifted(add(root_q, root_t), TINY)));
    put(features, 2, scaled_temperature(model, celsius));
    return drive;
}

/* phi(a), close to (1 - exp(-a)) / a. */
static inline vec relaxation(vec a) {
    vec half = mul_add(a, splat(0.5f), splat(1));
    return divide(half, mul_add(a, half, splat(1)));
}

static inline void passive_update(const float *model, const passive_drive *drive,
                                  const float *outputs, float *tile) {
    const int elastic = 5 * (int)model[AT_BRANCHES], evolving = elastic + (int)model[AT_STATES];
    float *state = ROW(tile, ROW_STATE);
    const int quarter = (int)model[AT_WIDTH] / 4, latents = (evolving - elastic) / 4;
    for (int c = 0; c < latents; c++) {
        vec r[4], y[4];
        UNROLLED for (int i = 0; i < 4; i++) {
            r[i] = get(outputs, i * quarter + elastic / 5 * 7 + c);
            y[i] = get(outputs, i * quarter + elastic / 5 * 7 + latents + c);
        }
        turn(r);
        turn(y);
        UNROLLED for (int i = 0; i < 4; i++) {
            const int row = elastic + i * latents + c;
            vec a = mul(bounded_exp(clamp(r[i], LATENT_SLOWEST, LATENT_FASTEST)), drive->ds);
            vec target = divide(add(y[i], y[i]), root(mul_add(y[i], y[i], splat(1))));
            vec z = get(state, row);
            put(state, row, mul_add(mul(relaxation(a), a), sub(target, z), z));
        }
    }

    vec allowed = splat(0), stored = splat(0);
    for (int i = 0; i < elastic; i++) {
        vec rate = bounded_exp(clamp(get(outputs, i), ELASTIC_SLOWEST, ELASTIC_FASTEST));
        vec a = mul(rate, drive->ds), b = get(outputs, slot(quarter, elastic, i));
        b = clamp(b, -COUPLING, COUPLING);
        vec e = get(state, i), increment = drive->increment[i % 5], trial = add(e, increment);
        e = mul_add(relaxation(a), sub(mul_add(drive->ds, b, increment), mul(a, e)), e);
        allowed = mul_add(scaled(trial, model[AT_SHARES + i / 5]), trial, allowed);
        stored = mul_add(scaled(e, model[AT_SHARES + i / 5]), e, stored);
        put(state, i, e);
    }
    vec shrink = root(divide(allowed, most(most(stored, allowed), splat(TINY))));

    vec change = dilatation(ROW(tile, ROW_STRETCH_NEW));
    vec stiffness = divide(drive->twice_shear, most(shifted(change, 1), splat(SMALLEST_VOLUME)));
    vec deviator[5];
    for (int c = 0; c < 5; c++) {
        vec sum = splat(0);
        for (int i = c; i < elastic; i += 5) {
            put(state, i, mul(get(state, i), shrink));
            sum = mul_add(get(state, i), splat(model[AT_SHARES + i / 5]), sum);
        }
        deviator[c] = mul(sum, stiffness);
    }
    vec v = clamp(change, -VOLUME_REACH, VOLUME_REACH);
    vec log_bulk = mul_add(horner(splat(model[AT_LOG_BULK + 4]), v, model[AT_LOG_BULK + 3]), v,
                           log_modulus(model, AT_LOG_BULK, get(tile, ROW_TEMP_NEW)));
    to_tensor(deviator, mul(change, exponential(log_bulk)), ROW(tile, ROW_STRESS));
}

static void passive_tile(const float *model, int points, float *tile, float *in, float *spare) {
    passive_drive drives[TILE / LANES];
    for (int p = 0; p < points; p += LANES)
        drives[p / LANES] = passive_inputs(model, tile + p, in + p);
    const float *outputs = run_network(model, AT_NET_RATES, points, in, spare);
    for (int p = 0; p < points; p += LANES)
        passive_update(model, &drives[p / LANES], outputs + p, tile + p);
}
