/* The step of trno.h, handed to an embedded Python. cffi adds the code that starts it. */
#include <fenv.h>
#include <stdio.h>

#include "internal.h"

#ifdef _WIN32
#include <windows.h>
#else
#include <dlfcn.h>
#endif

static int trno_python_step(int index, int count, int stride, const float **inputs, float **outputs);

/* The models lie beside this library, wherever the job's working folder is. */
static void trno_library_path(char *path, int size) {
#ifdef _WIN32
    HMODULE module = NULL;
    GetModuleHandleExA(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, (LPCSTR)trno_models, &module);
    GetModuleFileNameA(module, path, (DWORD)size);
#else
    Dl_info info;
    snprintf(path, (size_t)size, "%s", dladdr(trno_models, &info) ? info.dli_fname : "");
#endif
}

int trno_model_step(const trno_model *model, int count, int stride, const float *state,
                    const float *stretch_old, const float *stretch_new, const float *strain_inc,
                    const float *temp_old, const float *temp_new, const float *dt, float *stress,
                    float *state_new, float *workspace) {
    const float *inputs[] = {state, stretch_old, stretch_new, strain_inc, temp_old, temp_new, dt};
    float *outputs[] = {stress, state_new};
    fenv_t environment;
    (void)workspace;
    if (!model || count < 0 || stride < count) return 1;
    /* Python's libraries do not expect floating-point traps. */
    feholdexcept(&environment);
    /* cffi answers 0 where Python failed to start or raised. */
    const int done = trno_python_step((int)(model - trno_models), count, stride, inputs, outputs);
    fesetenv(&environment);
    return !done;
}
