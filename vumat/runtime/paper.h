/* The step of the published architecture. Its state is xi, then the hydrostatic xi. */

/* Run a network on (U, T, xi), or on (J, T, hydrostatic xi), at the old or the new values. */
static const float *paper_network(const float *model, int place, int points, const float *tile,
                                  float *in, float *spare) {
    const int old = place == AT_NET_RATES || place == AT_NET_PRESSURE_RATES;
    const int hydrostatic = place == AT_NET_PRESSURE || place == AT_NET_PRESSURE_RATES;
    const int states = (int)model[AT_STATES], strains = hydrostatic ? 1 : 6;
    const int first = hydrostatic ? states : 0;
    const int count = hydrostatic ? (int)model[AT_STATE_SIZE] - states : states;
    for (int p = 0; p < points; p += LANES) {
        const float *stretch = ROW(tile + p, old ? ROW_STRETCH_OLD : ROW_STRETCH_NEW);
        for (int i = 0; i < strains; i++) {
            vec strain = hydrostatic ? dilatation(stretch) : shifted(get(stretch, i), i < 3 ? -1.f : 0);
            put(in + p, i, scaled(strain, 1 / model[AT_STRAIN]));
        }
        vec celsius = get(tile + p, old ? ROW_TEMP_OLD : ROW_TEMP_NEW);
        put(in + p, strains, scaled_temperature(model, celsius));
        for (int i = 0; i < count; i++)
            put(in + p, strains + 1 + i, get(tile + p, ROW_STATE + first + i));
    }
    return run_network(model, place, points, in, spare);
}

static void paper_evolve(const float *model, const float *rates, int first, int count, int points,
                         float *tile) {
    for (int p = 0; p < points; p += LANES) {
        vec increment[5];
        to_deviator(ROW(tile + p, ROW_STRAIN), increment);
        vec seconds = model_seconds(model, get(tile + p, ROW_DT), equivalent(increment));
        vec interval = scaled(seconds, model[AT_RATE] / model[AT_STRAIN]);
        for (int i = 0; i < count; i++) {
            vec xi = mul_add(interval, get(rates + p, i), get(tile + p, ROW_STATE + first + i));
            put(tile + p, ROW_STATE + first + i, clamp(xi, -PAPER_STATE, PAPER_STATE));
        }
    }
}

static void paper_tile(const float *model, int points, float *tile, float *in, float *spare) {
    const int states = (int)model[AT_STATES], hydrostatic = (int)model[AT_STATE_SIZE] - states;
    const float *out = paper_network(model, AT_NET_RATES, points, tile, in, spare);
    paper_evolve(model, out, 0, states, points, tile);
    if (hydrostatic) {
        out = paper_network(model, AT_NET_PRESSURE_RATES, points, tile, in, spare);
        paper_evolve(model, out, states, hydrostatic, points, tile);
    }
    out = paper_network(model, AT_NET_STRESS, points, tile, in, spare);
    for (int p = 0; p < points; p += LANES) {
        vec trace = add(add(get(out + p, 0), get(out + p, 1)), get(out + p, 2));
        for (int i = 0; i < 6; i++) {
            vec removed = scaled(trace, i < 3 ? model[AT_TRACELESS] / 3 : 0);
            put(tile + p, ROW_STRESS + i, scaled(sub(get(out + p, i), removed), model[AT_STRESS]));
        }
    }
    out = paper_network(model, AT_NET_PRESSURE, points, tile, in, spare);
    for (int p = 0; p < points; p += LANES)
        for (int i = ROW_STRESS; i < ROW_STRESS + 3; i++)
            put(tile + p, i, mul_add(get(out + p, 0), splat(model[AT_PRESSURE]), get(tile + p, i)));
}
