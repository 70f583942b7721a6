"""The C runtime as a Python extension, built with cffi in API mode."""

import functools
import importlib.util
import shutil
import sys
from pathlib import Path
from typing import Any

import cffi
import numpy as np

from export.native import PackedModel
from surrogate.stepping import Stepper
from trno_base.errors import TrnoError
from trno_base.files import cached_folder, digest
from trno_base.tensors import Array
from vumat import toolchain
from vumat.sources import KERNELS, RUNTIME, layout_header, workspace_size

C_FLAGS = [
    "-std=c99",
    "-O2",
    "-fPIC",
    "-fno-math-errno",
    "-fno-stack-protector",
    "-fvisibility=hidden",
]
KERNEL_SOURCES = ["dispatch.c", *(f"kernel_{name}.c" for name in KERNELS)]

_DECLARATIONS = """
    typedef struct {
        int count, stride;
        const float *state, *stretch_old, *stretch_new, *strain_inc, *temp_old, *temp_new, *dt;
        float *stress, *state_new, *workspace;
    } trno_block;
    typedef struct {
        void (*layers)(const float *, int, float *);
        double (*peak)(long, float *);
        ...;
    } trno_kernel;
    const trno_kernel *trno_kernel_at(int);
    void trno_kernel_step(const trno_kernel *, const float *, const trno_block *);
"""


def copy_runtime(folder: Path) -> None:
    """The C sources, with their generated header."""
    folder.mkdir(exist_ok=True)
    for file in RUNTIME.iterdir():
        shutil.copyfile(file, folder / file.name)
    (folder / "layout.h").write_text(layout_header())


def runtime_version() -> str:
    files = sorted(RUNTIME.iterdir())
    return digest(
        layout_header(), *C_FLAGS, *map(Path.read_bytes, files), toolchain.fingerprint("CC")
    )


def runtime_objects() -> Path:
    """A folder with the sources and the compiled kernels, which the shim and bundles share."""

    def build(folder: Path) -> None:
        copy_runtime(folder)
        command = [*toolchain.tool("CC"), *C_FLAGS, "-c", "models.c", *KERNEL_SOURCES]
        toolchain.run(command, folder, "Compiling the C runtime")

    return cached_folder("runtime", runtime_version(), build)


def compile_extension(builder: cffi.FFI, folder: Path, target: str = "*") -> Path:
    try:
        return Path(builder.compile(str(folder), target=target))
    except cffi.VerificationError as error:
        raise TrnoError(
            f"cffi could not build against this Python ({error}). Install its headers, for example "
            "with 'sudo apt-get install python3-dev'."
        ) from None


@functools.cache
def _extension() -> Any:
    runtime = runtime_objects()

    def build(folder: Path) -> None:
        builder = cffi.FFI()
        builder.cdef(_DECLARATIONS)
        builder.set_source(
            "trno_shim",
            '#include "internal.h"',
            include_dirs=[str(runtime)],
            extra_objects=[str((runtime / name).with_suffix(".o")) for name in KERNEL_SOURCES],
            libraries=["m"],
        )
        compile_extension(builder, folder).rename(folder / "shim.so")

    key = digest(runtime.name, _DECLARATIONS, sys.version, cffi.__version__)
    spec = importlib.util.spec_from_file_location(
        "trno_shim", cached_folder("shim", key, build) / "shim.so"
    )
    assert spec is not None
    return importlib.util.module_from_spec(spec)


def runnable_kernels() -> list[str]:
    """Those that this CPU can run, the best first."""
    return [name for index, name in enumerate(KERNELS) if _extension().lib.trno_kernel_at(index)]


class NativeModel:
    """A packed model on one kernel. An instance has one workspace, and so serves one thread."""

    def __init__(self, model: PackedModel, kernel: str | None = None) -> None:
        runnable = runnable_kernels()
        if kernel not in (None, *runnable):
            raise TrnoError(
                f"This CPU cannot run the kernel '{kernel}'. It has: {', '.join(runnable)}."
            )
        self.model, self._ffi, self._lib = model, _extension().ffi, _extension().lib
        self._kernel = self._lib.trno_kernel_at(KERNELS.index(kernel or runnable[0]))
        self._numbers = self._ffi.from_buffer("float[]", model.numbers)
        self._workspace = self._ffi.new("float[]", workspace_size(model))

    def bind(self, *columns: Array) -> Any:
        """A call of the step on arrays with the points last: its inputs, then its outputs."""
        count = columns[0].shape[-1]
        pointers = [self._ffi.from_buffer("float[]", column) for column in columns]
        block = self._ffi.new("trno_block *", [count, count, *pointers, self._workspace])
        return lambda _alive=pointers: self._lib.trno_kernel_step(
            self._kernel, self._numbers, block
        )

    def stepper(self) -> Stepper:
        def step(*arrays: Array) -> tuple[Array, Array]:
            inputs = [np.ascontiguousarray(array.T) for array in arrays]
            stress, state = np.empty_like(inputs[1]), np.empty_like(inputs[0])
            self.bind(*inputs, stress, state)()
            return stress.T, state.T

        return Stepper(self.model.metadata, step)

    def run_layers(self, count: int) -> None:
        self._kernel.layers(self._numbers, count, self._workspace)

    def run_peak(self, rounds: int) -> float:
        """Multiply and add on registers alone. Gives the number of operations."""
        return float(self._kernel.peak(rounds, self._ffi.new("float[]", [0.5] * 16)))
