"""Load paths from the material points of a run."""

import tempfile
from pathlib import Path

from minisolver.simulation import Simulation
from minisolver.tracing import trace
from surrogate.loadpath import LoadPath
from trno.serving import Server
from trno_base import tensors
from trno_base.heating import KELVIN_AT_ZERO_CELSIUS
from trno_base.progress import Progress, silent
from trno_base.tensors import Array
from vumat.contract import Constants


def served_elements(server: Server) -> dict[int, Constants]:
    """The elements of *USER MATERIAL, with their constants."""
    return {
        int(element): constants
        for section in server.job.sections
        if section.material.constants is not None
        for constants in [Constants(*section.material.constants[:8])]
        for element in section.elements
    }


def traced_paths(
    server: Server, elements: Array, most_rows: int, progress: Progress = silent
) -> list[LoadPath]:
    """Run the job. The paths are in the solver's time, with F = U and the stress that it got."""
    with tempfile.TemporaryDirectory() as scratch:
        found = trace(
            Simulation(server.job, server.laws(Path(scratch), 1)), elements, most_rows, progress
        )
    constants, paths = served_elements(server), []
    for i, element in enumerate(elements):
        units = constants[element]
        celsius = found.temperature[:, i] + units.kelvin_at_zero - KELVIN_AT_ZERO_CELSIUS
        stretch, stress = tensors.to_matrix(found.stretch[:, i]), found.stress[:, i] * units.mpa
        paths.append(
            LoadPath(
                server.job.element_names[element],
                found.time * units.seconds,
                celsius,
                stretch,
                stress,
            )
        )
    return paths
