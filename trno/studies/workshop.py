"""The data and models that studies share. Each is made once, and kept in the study folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from surrogate.dataset import read_dataset, read_origin, write_dataset
from surrogate.evaluation import evaluate
from surrogate.generate import generate
from surrogate.metadata import DEFAULT_ARCHITECTURES, Architecture
from surrogate.schedule import Schedule
from surrogate.stepping import Driver
from surrogate.workers import run_tasks
from trno.routes import model_driver
from trno_base.progress import Progress

FORMS = ("paper", "passive")


@dataclass(frozen=True)
class Size:
    """Counts of paths, and the steps of 32 paths that a model gets."""

    name: str
    training: int
    test: int
    isothermal: int
    isothermal_test: int
    main_steps: tuple[int, int]  # of the two forms; the passive one's take less time all the same
    side_steps: int

    @property
    def quick(self) -> bool:
        return self.name == "quick"


FULL = Size("full", 8500, 1538, 2000, 500, main_steps=(3200, 12_000), side_steps=400)
QUICK = Size("quick", 24, 8, 12, 6, main_steps=(4, 4), side_steps=2)


@dataclass(frozen=True)
class Order:
    """One model to train, and the file that it goes to."""

    file: Path
    data: Path
    architecture: Architecture | None
    steps: int
    init: Path | None = None


def _train(order: Order) -> None:
    from surrogate.training import train, using_threads

    with using_threads(1):
        train([order.data], order.file, architecture=order.architecture, init=order.init, schedule=Schedule(None, order.steps))


@dataclass(frozen=True)
class Workshop:
    folder: Path
    size: Size
    workers: int | None
    scheduler: str | None
    progress: Progress

    def data(self, role: str, first: int | None = None) -> Path:
        """`role` is a count of `Size`. With `first`, only so many paths of it."""
        kind = "isothermal" if role.startswith("isothermal") else "paper"
        seed, count = 1 + ("training", "test", "isothermal", "isothermal_test").index(role), getattr(self.size, role)
        whole, part = (self.folder / "data" / f"{kind}-{seed}-{n}.h5" for n in (count, first or count))
        if not whole.exists():
            generate(whole, kind, count, seed, workers=self.workers, scheduler=self.scheduler, progress=self.progress)
        if not part.exists():
            origin = read_origin(whole)
            write_dataset(part, replace(origin, recipe={**origin.recipe, "count": first}), islice(read_dataset(whole), first))
        return part

    def side_order(self, name: str, data: Path, architecture: Architecture | None, init: Path | None = None, budget: float = 1) -> Order:
        return Order(self.folder / "models" / f"{name}.pt", data, architecture, round(budget * self.size.side_steps), init)

    def fill(self, orders: Sequence[Order]) -> None:
        missing = [order for order in dict.fromkeys(orders) if not order.file.exists()]
        for done, (order, _) in enumerate(run_tasks(_train, missing, self.workers, self.scheduler), 1):
            self.progress(done / len(missing), f"trained {order.file.stem}")

    def main_models(self) -> dict[str, Path]:
        """Both forms at their whole size, on all training paths."""
        orders = {
            form: Order(
                self.folder / "models" / f"{name}.pt", self.data("training"),
                small(form) if self.size.quick else DEFAULT_ARCHITECTURES[form], steps,
            )
            for form, name, steps in zip(FORMS, ("mg-paper", "mg-lab"), self.size.main_steps, strict=True)
        }  # fmt: skip
        self.fill(list(orders.values()))
        return {form: order.file for form, order in orders.items()}

    def main_drivers(self) -> dict[str, Driver]:
        return {form: model_driver(file) for form, file in self.main_models().items()}

    def error(self, model: Path, role: str = "test", part: str = "deviatoric") -> float:
        return evaluate(model_driver(model), read_dataset(self.data(role))).summary()[part]


def small(form: str) -> Architecture:
    """The size of the many models of a sweep, each of which gets only a short time."""
    shape = DEFAULT_ARCHITECTURES[form]
    return replace(shape, hidden=(64, 64), states=36 if form == "passive" else 35)
