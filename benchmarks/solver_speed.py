"""The mini-solver on the Taylor bar: python benchmarks/solver_speed.py [laws|size|threads]

laws: the cost of an increment with each law. size: time and memory from 10,000 to 100,000
elements. threads: two threads against two independent processes.
"""

import resource
import runpy
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from minisolver.deck.reader import read_job
from minisolver.simulation import Simulation
from surrogate.shipped import shipped_names
from trno.demo import EXAMPLES
from trno.serving import Server, Setup

BAR = runpy.run_path(str(EXAMPLES / "taylor_anvil" / "make_decks.py"))

# A Johnson-Cook solid with the elasticity and roughly the strength of the magnesium.
JOHNSON_COOK = """*DENSITY
1.74e-9,
*ELASTIC
37660., 0.108
*PLASTIC, HARDENING=JOHNSON COOK
150., 300., 0.3, 1.2, 650., 0.
*RATE DEPENDENT, TYPE=JOHNSON COOK
0.015, 1.
*SPECIFIC HEAT
1.03e9,
*INELASTIC HEAT FRACTION
0.9,"""


def cost(
    model: str | None, across: int, increments: int | None = None, threads: int = 1
) -> tuple[int, float, float]:
    """Elements, microseconds an element-increment, and the growth of the peak memory in MB."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "bar.inp").write_text(BAR["mesh"](across))
        deck = BAR["deck"](BAR["magnesium"](25) if model else JOHNSON_COOK)
        (folder / "job.inp").write_text(
            deck if model else deck.replace("EXPLICIT", "EXPLICIT, ADIABATIC")
        )
        server = Server(read_job(folder / "job.inp"), Setup(model))
        simulation = Simulation(server.job, server.laws(folder, threads), threads)
        run = simulation.run()
        list(islice(run, 3))
        warm, first = simulation.seconds, simulation.increments
        for _ in islice(run, increments):
            pass
    elements = len(server.job.element_names)
    each = 1e6 * (simulation.seconds - warm) / (simulation.increments - first) / elements
    return elements, each, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def fresh(*tasks: tuple[str | None, int, int, int]) -> list[tuple[int, float, float]]:
    """Each in a new process, all at once."""
    with ProcessPoolExecutor(len(tasks), get_context("spawn")) as pool:
        return list(pool.map(warmed_cost, tasks))


def warmed_cost(task: tuple[str | None, int, int, int]) -> tuple[int, float, float]:
    cost(task[0], 2, 2)
    return cost(*task)


def laws() -> None:
    models = [None, *(name for name in ("mg", "mg-fast") if name in shipped_names())]
    medians = np.median([[cost(model, 6)[1] for model in models] for _ in range(3)], axis=0)
    for model, each in zip([*models, "crystal"], [*medians, cost("crystal", 6)[1]], strict=True):
        print(
            f"{model or 'Johnson-Cook':13} {each:6.3f} µs an element-increment, "
            f"{each / medians[0]:5.2f} times Johnson-Cook"
        )


def size() -> None:
    for across in (12, 18, 26):
        elements, each, megabytes = fresh((None, across, 60, 1))[0]
        print(
            f"{elements:7} elements: {each:.3f} µs an element-increment, "
            f"{1024 * megabytes / elements:.2f} kB an element"
        )


def threads() -> None:
    for model in (None, "mg"):
        elements, shared, _ = fresh((model, 15, 500, 2))[0]
        apart = sum(1 / each for _, each, _ in fresh(*[(model, 15, 500, 1)] * 2))
        print(
            f"{model or 'Johnson-Cook'}, {elements} elements: two threads reach "
            f"{1 / shared / apart:.0%} of two processes"
        )


if __name__ == "__main__":
    for part in (laws, size, threads):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
