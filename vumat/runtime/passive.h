/* The step of the passive architecture. Its state is e (5K), z (Z) and the summed strain (5). */

typedef struct {
    vec increment[5], ds, twice_shear;
} passive_drive;

static inline passive_drive passive_inputs(const float *model, float *tile, float *in) {
    const int elastic = 5 * (int)model[AT_BRANCHES], evolving = elastic + (int)model[AT_STATES];
    float *state = ROW(tile, ROW_STATE), *features = ROW(in, evolving);
    const vec celsius = get(tile, ROW_TEMP_NEW);
    passive_drive drive;
    to_deviator(ROW(tile, ROW_STRAIN), drive.increment);
    vec q = equivalent(drive.increment);
    vec t = scaled(model_seconds(model, get(tile, ROW_DT), q), model[AT_RATE]);
    t = clamp(t, 0, LONGEST_STEP);
    drive.ds = scaled(add(q, t), 0.5f);
    drive.twice_shear = scaled(exponential(log_modulus(model, AT_LOG_SHEAR, celsius)), 2);

    vec gain = scaled(drive.twice_shear, 1 / model[AT_STRESS]), middle[5];
    for (int i = 0; i < elastic; i++) put(in, i, mul(get(state, i), gain));
    for (int i = elastic; i < evolving; i++) put(in, i, get(state, i));
    vec per_step = divide(splat(1.5f), shifted(drive.ds, TINY));
    for (int i = 0; i < 5; i++) {
        put(features, i, mul(drive.increment[i], per_step));
        middle[i] = mul_add(drive.increment[i], splat(0.5f), get(state, evolving + i));
        put(state, evolving + i, add(get(state, evolving + i), drive.increment[i]));
    }
    vec size = root(shifted(squared_norm(middle), model[AT_STRAIN] * model[AT_STRAIN]));
    vec squash = divide(splat(3), size), root_q = root(root(q)), root_t = root(root(t));
    for (int i = 0; i < 5; i++) put(features, 5 + i, mul(middle[i], squash));
    put(features, 10, divide(scaled(drive.ds, 2), shifted(drive.ds, model[AT_STEP])));
    put(features, 11, divide(scaled(sub(root_q, root_t), 3), shifted(add(root_q, root_t), TINY)));
    put(features, 12, scaled_temperature(model, celsius));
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
    for (int i = elastic; i < evolving; i++) {
        vec rate = bounded_exp(clamp(get(outputs, i), LATENT_SLOWEST, LATENT_FASTEST));
        vec a = mul(rate, drive->ds), y = get(outputs, evolving + i), z = get(state, i);
        vec target = divide(add(y, y), root(mul_add(y, y, splat(1))));
        put(state, i, mul_add(mul(relaxation(a), a), sub(target, z), z));
    }

    vec allowed = splat(0), stored = splat(0);
    for (int i = 0; i < elastic; i++) {
        vec rate = bounded_exp(clamp(get(outputs, i), ELASTIC_SLOWEST, ELASTIC_FASTEST));
        vec a = mul(rate, drive->ds), b = clamp(get(outputs, evolving + i), -COUPLING, COUPLING);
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
