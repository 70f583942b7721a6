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

#if !defined(_WIN32) && PY_VERSION_HEX < 0x030C0000
#include <pthread.h>

/* Before Python 3.12, cffi borrows a field of the capsule type as its start-up lock, and waits for
 * ever if a Python that is running already has put a value there. PyType_Modified clears it. */
static void start_inside_python(void) {
    if (!Py_IsInitialized()) return;
    const PyGILState_STATE held = PyGILState_Ensure();
    PyType_Modified(&PyCapsule_Type);
    cffi_start_python();
    PyGILState_Release(held);
}

static void prepare(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_inside_python);
}
#else
static void prepare(void) {}
#endif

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
    prepare();
    /* cffi answers 0 where Python failed to start or raised. */
    const int done = trno_python_step((int)(model - trno_models), count, stride, inputs, outputs);
    fesetenv(&environment);
    return !done;
}
