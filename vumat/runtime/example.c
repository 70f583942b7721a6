/* Compress one point along axis 3 at 25 degrees Celsius, and print the strain and the stress.
 *
 *     cc example.c ../libtrno.a -lm -o example
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "trno.h"

int main(void) {
    const trno_model *model = trno_model_at(0);
    float *state = calloc((size_t)trno_model_state_size(model), sizeof *state);
    float *workspace = malloc((size_t)trno_model_workspace_size(model) * sizeof *workspace);
    const float increment[6] = {5e-4f, 5e-4f, -1e-3f, 0, 0, 0}, celsius = 25, dt = 1;
    float before[6] = {0}, after[6] = {0}, stress[6];
    int failed = !state || !workspace;
    for (int step = 1; step <= 50 && !failed; step++) {
        for (int i = 0; i < 3; i++) {
            before[i] = expf((float)(step - 1) * increment[i]);
            after[i] = expf((float)step * increment[i]);
        }
        failed = trno_model_step(model, 1, 1, state, before, after, increment, &celsius, &celsius,
                                 &dt, stress, state, workspace);
        if (!failed) printf("%.3f %.6g\n", step * (double)increment[2], stress[2]);
    }
    free(state);
    free(workspace);
    return failed;
}
