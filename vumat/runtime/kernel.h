/* One kernel, compiled once over each vector layer.
 *
 * A layer defines KERNEL, LANES, ROWS, the type vec, and load, store, splat, add, sub, mul, divide,
 * mul_add, root, least, most, if_negative and into_exponent (a shift of the bits by 23).
 */
#include <stdint.h>

#include "functions.h"
#include "network.h"
#include "mechanics.h"
#include "paper.h"
#include "passive.h"

/* Lanes past the last point repeat it, so that they raise no exception that it would not. */
static void gather(float *tile, const float *source, ptrdiff_t stride, int rows, int count) {
    const int whole = count / LANES * LANES;
    for (int r = 0; r < rows; r++, tile += TILE, source += stride) {
        for (int p = 0; p < whole; p += LANES) store(tile + p, load(source + p));
        if (whole == count) continue;
        store(tile + whole, splat(source[count - 1]));
        for (int p = whole; p < count; p++) tile[p] = source[p];
    }
}

static void scatter(float *target, ptrdiff_t stride, const float *tile, int rows, int count) {
    const int whole = count / LANES * LANES;
    for (int r = 0; r < rows; r++, tile += TILE, target += stride) {
        for (int p = 0; p < whole; p += LANES) store(target + p, load(tile + p));
        for (int p = whole; p < count; p++) target[p] = tile[p];
    }
}

static float *aligned(float *workspace) { return workspace + (0 - (uintptr_t)workspace) % 64 / 4; }
static int whole_vectors(int count) { return (count + LANES - 1) / LANES * LANES; }

static void step(const float *model, const trno_block *b) {
    const int states = (int)model[AT_STATE_SIZE], paper = (int)model[AT_KIND] == KIND_PAPER;
    float *tile = aligned(b->workspace), *in = ROW(tile, ROW_STATE + states);
    float *spare = ROW(in, (int)model[AT_WIDTH]);
    for (int first = 0; first < b->count; first += TILE) {
        const int count = b->count - first < TILE ? b->count - first : TILE;
        if (paper) {
            gather(ROW(tile, ROW_STRETCH_OLD), b->stretch_old + first, b->stride, 6, count);
            gather(ROW(tile, ROW_TEMP_OLD), b->temp_old + first, b->stride, 1, count);
        }
        gather(ROW(tile, ROW_STRETCH_NEW), b->stretch_new + first, b->stride, 6, count);
        gather(ROW(tile, ROW_STRAIN), b->strain_inc + first, b->stride, 6, count);
        gather(ROW(tile, ROW_TEMP_NEW), b->temp_new + first, b->stride, 1, count);
        gather(ROW(tile, ROW_DT), b->dt + first, b->stride, 1, count);
        gather(ROW(tile, ROW_STATE), b->state + first, b->stride, states, count);
        (paper ? paper_tile : passive_tile)(model, whole_vectors(count), tile, in, spare);
        scatter(b->stress + first, b->stride, ROW(tile, ROW_STRESS), 6, count);
        scatter(b->state_new + first, b->stride, ROW(tile, ROW_STATE), states, count);
    }
}

static void layers(const float *model, int count, float *workspace) {
    float *in = aligned(workspace), *spare = ROW(in, (int)model[AT_WIDTH]);
    for (; count > 0; count -= TILE)
        for (int place = AT_NET_RATES; place <= AT_NET_PRESSURE_RATES; place++) {
            if (model[place] == 0) continue;
            const int points = whole_vectors(count < TILE ? count : TILE);
            for (int r = 0; r < (int)model[AT_WIDTH]; r++)
                for (int p = 0; p < points; p += LANES) put(in + p, r, splat(0.5f));
            run_network(model, place, points, in, spare);
        }
}

/* Gives the number of floating-point operations done. */
static double peak(long rounds, float *sink) {
    const int vectors = 2;
    vec sums[ROWS][2], factor = load(sink);
    EACH_SUM sums[r][v] = splat((float)(2 * r + v));
    for (long round = 0; round < rounds; round++)
        EACH_SUM sums[r][v] = mul_add(sums[r][v], factor, factor);
    EACH_SUM factor = add(factor, sums[r][v]);
    store(sink, factor);
    return 2.0 * LANES * ROWS * vectors * (double)rounds;
}

const trno_kernel KERNEL = {step, layers, peak};
