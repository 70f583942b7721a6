"""Models made ready for a VUMAT, with the clock and the route by which they will run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from export.graph import Graph, load_graph
from export.native import PackedModel, pack, pack_opaque
from surrogate.metadata import Clock
from surrogate.shipped import find_model
from trno_base.errors import TrnoError
from trno_base.files import read_bytes
from trno_base.text import parse_number

Link = Literal["static", "shared", "fortran", "python"]

# A model on the solver's time must have seen at least this strain rate to be bundled unasked.
SLOWEST_IMPACT_RATE = 100.0


@dataclass(frozen=True, eq=False)
class Deployed:
    packed: PackedModel
    content: bytes  # the ONNX or TorchScript file
    suffix: str
    own_clock: Clock  # the one built into that file
    graph: Graph | None  # unless the file is TorchScript

    @property
    def file_name(self) -> str:
        return self.packed.name + self.suffix


def parse_clock(text: str, own: Clock, typical_rate: float) -> Clock:
    """'physical', 'scaled:FACTOR', 'strain' or 'strain:RATE', for a model whose clock is `own`."""
    kind, _, given = text.strip().lower().partition(":")
    value = parse_number(given) if given else None
    if kind == "physical" and not given:
        clock = Clock("physical")
    elif kind == "scaled" and value and value > 0:
        clock = Clock("scaled", value)
    elif kind == "strain" and not given:
        clock = own if own.kind == "strain" else Clock("strain", typical_rate)
    elif kind == "strain" and value and value > 0:
        clock = Clock("strain", value)
    else:
        raise TrnoError(f"--clock {text}: give physical, scaled:FACTOR, strain or strain:RATE.")
    if own.kind == "strain" and clock != own:
        raise TrnoError(
            f"--clock {text}: the model was trained on the strain clock, and knows no other."
        )
    return clock


def require_impact_clock(model: PackedModel) -> None:
    metadata = model.metadata
    if metadata.clock.kind == "strain" or metadata.architecture.name in ("gru", "lstm"):
        return
    fastest = metadata.domain.rate * metadata.clock.value
    if fastest < SLOWEST_IMPACT_RATE:
        raise TrnoError(
            f"{model.name}: runs on the solver's time and knows strain rates up to "
            f"{fastest:.2g}/s, "
            "so an impact would give nonsense. Set its clock: '--clock strain' for quasi-static "
            "strength at any rate, '--clock scaled:FACTOR' to stretch time, or '--clock physical' "
            "if your job really is that slow."
        )


def deploy(
    models: Sequence[str | Path], link: Link | None, clock: str | None = None
) -> tuple[list[Deployed], Link]:
    """Without a `link`, the route is static unless an architecture has no native code."""
    files = [find_model(model) for model in models]
    graphs = [None if file.suffix.lower() == ".ts" else load_graph(file) for file in files]
    if link is None:
        native = all(g and g.metadata.architecture.name in ("passive", "paper") for g in graphs)
        link = "static" if native else "python"
    deployed = []
    for file, graph in zip(files, graphs, strict=True):
        if graph is not None:
            metadata, content, suffix = graph.metadata, graph.content, ".onnx"
        elif link == "python":
            from export.torchscript import read_torchscript

            metadata, content, suffix = read_torchscript(file).metadata, read_bytes(file), ".ts"
        else:
            raise TrnoError(f"{file}: TorchScript needs '--link python'. Or give the .onnx file.")
        # In a bundle of several, the option is for those that have a choice.
        chooses = len(models) == 1 or metadata.clock.kind != "strain"
        chosen = (
            parse_clock(clock, metadata.clock, metadata.scales.rate) if clock and chooses else None
        )
        if graph and (link != "python" or not graph.why_not_native()):
            packed = pack(graph, chosen)
        else:
            packed = pack_opaque(file.stem, metadata, content, chosen)
        deployed.append(Deployed(packed, content, suffix, metadata.clock, graph))
    for what, values in (
        ("name", [d.packed.name.lower() for d in deployed]),
        ("weights", [d.packed["id"] for d in deployed]),
    ):
        if len(set(values)) < len(values):
            raise TrnoError(f"Two of the models have the same {what}. Rename one, or leave it out.")
    return deployed, link
