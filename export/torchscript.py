"""python -m export.torchscript model.pt [-o model.ts]"""

import io
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from export.command import run_exporter
from trno_base.errors import TrnoError

if TYPE_CHECKING:
    from surrogate.model import StepModel
    from surrogate.stepping import Stepper

METADATA_FILE = "trno.json"


def export_torchscript(model: "StepModel", output: Path | str) -> str:
    """Write the step function with its metadata. Gives its difference from PyTorch, in words."""
    import torch

    from export.parity import require_parity
    from surrogate.model import torch_stepper
    from trno_base.files import atomic_file

    with atomic_file(Path(output)) as draft, warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")  # TorchScript is deprecated upstream
        traced = torch.jit.trace(model.eval(), model.resting_arguments(points=2), check_trace=False)
        saved = io.BytesIO(traced.save_to_buffer({METADATA_FILE: model.metadata.to_json()}))
        # The debugging records name the source files of this machine, and are not needed.
        with zipfile.ZipFile(saved) as whole, zipfile.ZipFile(draft, "w") as kept:
            for name in (name for name in whole.namelist() if not name.endswith(".debug_pkl")):
                kept.writestr(zipfile.ZipInfo(name), whole.read(name))
        return require_parity(
            read_torchscript(draft),
            torch_stepper(model, model.metadata),
            model.metadata,
            "TorchScript against PyTorch",
        )


def read_torchscript(file: Path) -> "Stepper":
    import torch

    from surrogate.metadata import Metadata
    from surrogate.model import torch_stepper
    from trno_base.files import read_bytes

    extra = {METADATA_FILE: ""}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            module = torch.jit.load(io.BytesIO(read_bytes(file)), _extra_files=extra)
    except RuntimeError:
        raise TrnoError(f"{file}: is truncated, or is not TorchScript. Export it again.") from None
    return torch_stepper(module, Metadata.from_json(extra[METADATA_FILE], str(file)))


if __name__ == "__main__":
    run_exporter(export_torchscript, ".ts")
