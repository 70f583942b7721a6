"""Driving any implementation of the step function along load paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from surrogate.loadpath import LoadPath, Steps
from surrogate.metadata import Metadata
from trno_base.tensors import Array

# Gives the corotational stress along each path.
Driver = Callable[[Sequence[LoadPath]], list[Array]]


def stacked_steps(paths: Sequence[LoadPath]) -> Steps:
    """The steps of all paths, shaped (rows, paths, ...). Shorter paths repeat their last step."""
    rows = np.arange(max(len(path.time) for path in paths))

    def column(name: str) -> Array:
        return np.stack([getattr(p.steps, name).take(rows, axis=0, mode="clip") for p in paths], 1)

    return Steps(*(column(field.name) for field in fields(Steps)))


def unstacked(stress: Array, paths: Sequence[LoadPath]) -> list[Array]:
    return [stress[: len(path.time), i].astype(float) for i, path in enumerate(paths)]


@dataclass(frozen=True)
class Stepper:
    """A step function on single-precision arrays, with the points first."""

    metadata: Metadata
    step: Callable[..., Sequence[Array]]

    def __call__(self, paths: Sequence[LoadPath]) -> list[Array]:
        columns = [np.ascontiguousarray(a, np.float32) for a in vars(stacked_steps(paths)).values()]
        state = np.zeros((len(paths), self.metadata.architecture.state_size), np.float32)
        stress = np.empty_like(columns[0])
        for row, arguments in enumerate(zip(*columns, strict=True)):
            stress[row], state = self.step(state, *arguments)
        return unstacked(stress, paths)
