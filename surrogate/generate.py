"""Label random load paths with the crystal model."""

import json
import shutil
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from crystal.grains import COARSE_SUBSTEP
from crystal.polycrystal import Polycrystal
from crystal.texture import is_orthotropic
from surrogate.dataset import Origin, read_dataset, write_dataset
from surrogate.loadpath import LoadPath
from surrogate.sampling import SAMPLERS, sample_path
from surrogate.workers import run_tasks
from trno_base.errors import TrnoError
from trno_base.files import digest, prepare_output
from trno_base.progress import Progress, silent

PATHS_PER_TASK = 32


def label(path: LoadPath, crystal: Polycrystal, substep: float = COARSE_SUBSTEP) -> LoadPath:
    stress, twinning = crystal.follow(path.time, path.temperature, path.defgrad, substep)
    return replace(path, stress=stress, twinning=twinning)


def crystal_origin(crystal: Polycrystal, strain_clock: bool, **recipe: object) -> Origin:
    clock = "strain" if strain_clock else "physical"
    return Origin(recipe, clock, is_orthotropic(crystal.texture), crystal.record())


def _labelled(crystal: Polycrystal, kind: str, seed: int, indices: range) -> list[LoadPath]:
    return [label(sample_path(kind, seed, index), crystal) for index in indices]


def generate(
    output: Path,
    kind: str,
    count: int,
    seed: int,
    *,
    crystal: Polycrystal | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> None:
    """Write `count` paths of a kind. Finished parts wait in `output`.parts, so a rerun resumes."""
    if kind not in SAMPLERS:
        raise TrnoError(f"Unknown kind of path '{kind}'. Choose from {', '.join(SAMPLERS)}.")
    if count < 1 or seed < 0:
        raise TrnoError("The number of paths must be positive, and the seed must not be negative.")
    prepare_output(output)
    crystal = crystal or Polycrystal.load()
    origin = crystal_origin(crystal, kind == "impact", paths=kind, count=count, seed=seed)
    folder = output.with_name(output.name + ".parts")
    key = digest(json.dumps(asdict(origin)))
    parts = {
        range(first, min(first + PATHS_PER_TASK, count)): folder / f"{key}-{first}.h5"
        for first in range(0, count, PATHS_PER_TASK)
    }
    missing = [indices for indices, file in parts.items() if not file.exists()]
    done = count - sum(map(len, missing))
    work = partial(_labelled, crystal, kind, seed)
    for indices, paths in run_tasks(work, missing, workers, scheduler):
        write_dataset(parts[indices], Origin(), paths)
        done += len(indices)
        progress(done / count, f"{done} of {count} paths")
    write_dataset(output, origin, (path for file in parts.values() for path in read_dataset(file)))
    shutil.rmtree(folder)
