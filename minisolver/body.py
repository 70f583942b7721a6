"""All the elements of a job, and the threads that update them."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from minisolver.batch import Batch, partition
from minisolver.elements import storage as at
from minisolver.job import Job, MassScaling
from minisolver.laws.protocol import Law
from trno_base.errors import TrnoError
from trno_base.jit import kernel
from trno_base.points import Moment
from trno_base.tensors import Array

# The share of the estimated limit that an increment takes.
SAFETY = 0.9


@kernel
def _assemble(
    starts: Array, slots: Array, forces: Array, internal: Array, first: int, last: int
) -> None:
    """Each node adds up its elements' forces in one fixed order."""
    for n in range(first, last):
        x = y = z = 0.0
        for i in range(starts[n], starts[n + 1]):
            x, y, z = x - forces[slots[i], 0], y - forces[slots[i], 1], z - forces[slots[i], 2]
        internal[n, 0], internal[n, 1], internal[n, 2] = x, y, z


class Body:
    """`internal` is the force of the elements on the nodes."""

    def __init__(self, job: Job, laws: Mapping[str, Law], threads: int) -> None:
        self.job, self.batches = job, list[Batch]()
        self.forces = np.zeros((sum(section.nodes.size for section in job.sections), 3))
        used = 0
        for section in job.sections:
            for part in partition(section):
                size = section.nodes[part].size
                law = laws[section.material.name]
                self.batches.append(Batch(job, section, part, law, self.forces[used : used + size]))
                used += size
        self.corners = np.concatenate([batch.elements.nodes.ravel() for batch in self.batches])
        self.slots = np.argsort(self.corners, kind="stable").astype(np.uint32)
        counts = np.bincount(self.corners, minlength=len(job.coordinates))
        self.starts, self.deformable = np.cumsum([0, *counts]), counts > 0
        self.internal = np.zeros_like(job.coordinates)
        self.coupled = [batch for batch in self.batches if batch.section.kind.coupled]
        self.capacity = self.to_nodes(
            b.corner_masses * b.section.material.specific_heat * b.section.kind.coupled
            for b in self.batches
        )
        self.threads = min(threads, len(self.batches))
        self.pool = ThreadPoolExecutor(max(1, self.threads - 1))

    def to_nodes(self, values: Iterable[Array]) -> Array:
        """Sum values at the corners of each batch."""
        return np.bincount(
            self.corners, np.concatenate(list(values), axis=None), len(self.internal)
        )

    def masses(self) -> Array:
        scaled = (
            b.corner_masses * (b.elements.own[:, [at.INERTIA]] / b.elements.own[:, [at.MASS]])
            for b in self.batches
        )
        return self.job.point_masses + self.to_nodes(scaled)

    def smallest_length(self) -> float:
        """Half the thinnest element, nearly."""
        return 1.0 / max(float(np.abs(b.elements.gradients[..., :3]).max()) for b in self.batches)

    def energies(self) -> Array:
        """Internal, hourglass and viscous."""
        return np.sum([batch.elements.sums for batch in self.batches], axis=0)

    def _finish(self, limits: list[tuple[float, int]]) -> tuple[float, int]:
        _assemble(self.starts, self.slots, self.forces, self.internal, 0, len(self.internal))
        stable, element = min(limits)
        return SAFETY * stable, element

    def settle(self, viscosity: tuple[float, float]) -> tuple[float, int]:
        """Forces and the stable increment at the start of a step, when nothing has moved."""
        for batch in self.batches:
            batch.set_viscosity(viscosity)
            batch.rest()
        return self._finish([batch.resist(0.0) for batch in self.batches])

    def scale_masses(self, scalings: list[MassScaling], viscosity: tuple[float, float]) -> None:
        def set_factors(factors: Array) -> None:
            for batch in self.batches:
                batch.elements.own[:, at.INERTIA] = (
                    batch.elements.own[:, at.MASS] * factors[batch.members]
                )

        factors, stable = (
            np.ones(len(self.job.element_names)),
            np.full(len(self.job.element_names), np.inf),
        )
        set_factors(factors)
        self.settle(viscosity)
        for batch in self.batches:
            stable[batch.members] = SAFETY * batch.elements.own[:, at.STABLE]
        for scaling in scalings:
            members = scaling.elements[np.isfinite(stable[scaling.elements])]
            needed = (scaling.increment / stable[members]) ** 2
            if not scaling.increment:
                factors[members] = scaling.factor
            elif scaling.kind == "BELOWMIN":
                factors[members] = np.maximum(needed, scaling.factor)
            else:
                factors[members] = needed.max(initial=0.0) if scaling.kind == "UNIFORM" else needed
        set_factors(factors)

    def advance(
        self, x: Array, step: Array, temperature: Array, moment: Moment
    ) -> tuple[float, int]:
        """Update every element. Gives the next stable increment, and the element that limits it."""
        limits = [(np.inf, 0)] * len(self.batches)
        failures: dict[int, TrnoError] = {}
        queue = iter(enumerate(self.batches))

        def work() -> None:
            for index, batch in queue:
                try:
                    limits[index] = batch.advance(x, step, temperature, moment)
                except TrnoError as error:
                    failures[index] = error

        helpers = [self.pool.submit(work) for _ in range(self.threads - 1)]
        work()
        for helper in helpers:
            helper.result()
        if failures:
            raise failures[min(failures)]
        return self._finish(limits)

    def conduct(self, temperature: Array, dt: float) -> float:
        """Advance the temperatures of coupled elements. Gives the stable increment for that."""
        gains = {batch: batch.heat(temperature, dt) for batch in self.coupled}
        heat = self.to_nodes(gains[b][0] if b in gains else b.outflow for b in self.batches)
        np.add(
            temperature, heat / np.where(self.capacity > 0, self.capacity, np.inf), out=temperature
        )
        return SAFETY * min(stable for _, stable in gains.values())
