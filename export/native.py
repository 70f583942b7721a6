"""The weights of an ONNX file, as the one array of floats that C and Fortran read.

The array starts with `HEADER`. A network is its number of layers, and then for each layer the
numbers of inputs and of outputs, the row-major weights and the biases. A mirrored layer has those
four times, once for each parity.
"""

import re
from dataclasses import asdict, dataclass, replace
from itertools import accumulate, pairwise
from typing import get_args

import numpy as np

from export.graph import Graph, numerics
from surrogate import limits
from surrogate.metadata import IMAGES, VOLUME_REACH, Activation, Architecture, Clock, Metadata
from trno_base.errors import TrnoError
from trno_base.files import digest
from trno_base.tensors import Array

# Points that a kernel works on at once, and the fewest outputs of a layer that it can tile.
TILE, FEWEST_ROWS = 32, 8
MOST_BRANCHES = 8
# Sizes and offsets are stored as floats, which count exactly up to here.
MOST_NUMBERS = 2**24

KINDS = ("opaque", "passive", "paper")

HEADER = {
    **dict.fromkeys(("id", "kind", "activation", "state_size", "branches", "states", "width"), 1),
    **dict.fromkeys(("traceless", "clock_per_second", "clock_per_strain"), 1),
    **dict.fromkeys(("stress", "pressure", "strain", "step", "rate"), 1),
    **dict.fromkeys(("celsius_middle", "celsius_spread"), 1),
    "log_shear": 3,
    "log_bulk": 5,
    "celsius_reach": 2,
    "domain_celsius": 2,
    "domain_volume": 2,
    **dict.fromkeys(("domain_stretch", "domain_strain", "domain_rate"), 1),
    **dict.fromkeys(("expansion_per_kelvin", "decay_per_mpa", "specific_heat"), 1),
    **dict.fromkeys(("specific_heat_slope", "density"), 1),
    "shares": MOST_BRANCHES,
    **dict.fromkeys(("net_rates", "net_stress", "net_pressure", "net_pressure_rates"), 1),
}
PLACES = dict(zip(HEADER, accumulate(HEADER.values(), initial=0), strict=False))
HEADER_SIZE = sum(HEADER.values())

# What the C and Fortran sources are compiled with.
CONSTANTS: dict[str, int | float] = {
    **{f"at_{name}": place for name, place in PLACES.items()},
    **{f"kind_{name}": code for code, name in enumerate(KINDS)},
    **{f"act_{name}": code for code, name in enumerate(get_args(Activation))},
    "header_size": HEADER_SIZE,
    "tile": TILE,
    "volume_reach": VOLUME_REACH,
    "elastic_slowest": limits.ELASTIC_LOG_RATE[0],
    "elastic_fastest": limits.ELASTIC_LOG_RATE[1],
    "latent_slowest": limits.LATENT_LOG_RATE[0],
    "latent_fastest": limits.LATENT_LOG_RATE[1],
    "coupling": limits.COUPLING,
    "longest_step": limits.LONGEST_STEP,
    "smallest_volume": limits.SMALLEST_VOLUME,
    "paper_state": limits.PAPER_STATE,
}


@dataclass(frozen=True, eq=False)
class PackedModel:
    """`numbers` is the header alone where the graph is opaque to the native runtime."""

    name: str
    metadata: Metadata
    numbers: Array

    def __getitem__(self, name: str) -> int:
        return int(self.numbers[PLACES[name]])

    @property
    def defers(self) -> bool:
        return self["kind"] == KINDS.index("passive") and self.metadata.clock.kind == "strain"


def _network_sizes(shape: Architecture) -> dict[str, list[int]]:
    if shape.name == "passive":
        return {"rates": shape.channels}

    def sizes(inputs: int, hidden: tuple[int, ...] | None, outputs: int) -> list[int]:
        return [inputs, *(shape.hidden if hidden is None else hidden), outputs]

    k, m = shape.states, shape.pressure_states
    return {
        "rates": sizes(7 + k, shape.rate_hidden, k),
        "stress": sizes(7 + k, None, 6),
        "pressure": sizes(2 + m, shape.pressure_hidden, 1),
        **({"pressure_rates": sizes(2 + m, shape.pressure_rate_hidden, m)} if m else {}),
    }


def _weight(graph: Graph, name: str, *shape: int) -> Array:
    value = graph.weights.get(name)
    if value is None or value.shape != shape or not np.isfinite(value).all():
        raise TrnoError(
            f"{graph.source}: the weight {name} is missing, misshapen or not finite. Export again."
        )
    return value


def _network(graph: Graph, name: str, sizes: list[int]) -> Array:
    mirrored = graph.metadata.architecture.name == "passive"
    stack, parts = (IMAGES,) * mirrored, [np.array([len(sizes) - 1])]
    for layer, (inputs, outputs) in enumerate(pairwise(sizes)):
        prefix, extra = f"{name}.{layer if mirrored else 2 * layer}", max(0, FEWEST_ROWS - outputs)
        weights = _weight(graph, f"{prefix}.weight", *stack, outputs, inputs).reshape(
            -1, outputs, inputs
        )
        biases = _weight(graph, f"{prefix}.bias", len(weights) * outputs).reshape(-1, outputs)
        parts.append(np.array([inputs, outputs + extra]))
        for weight, bias in zip(weights, biases, strict=True):
            parts += [np.pad(weight, ((0, extra), (0, 0))).ravel(), np.pad(bias, (0, extra))]
    return np.concatenate(parts)


def _with_header(
    name: str, metadata: Metadata, fingerprint: str, facts: dict[str, object], body: list[Array]
) -> PackedModel:
    shape = metadata.architecture
    values = {
        "id": 1 + int(digest(fingerprint, numerics(metadata)), 16) % 9_999_999,
        "activation": get_args(Activation).index(shape.activation),
        "state_size": shape.state_size,
        "states": shape.states,
        "traceless": shape.traceless,
        **dict(zip(("clock_per_second", "clock_per_strain"), metadata.clock.factors, strict=True)),
        **asdict(metadata.scales),
        **asdict(metadata.elasticity),
        **{f"domain_{key}": value for key, value in asdict(metadata.domain).items()},
        **(asdict(metadata.heating) if metadata.heating else {}),
        **facts,
    }
    header = np.zeros(HEADER_SIZE)
    for key, value in values.items():
        header[PLACES[key] : PLACES[key] + np.size(value)] = value
    # The name goes into source code and decks.
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:32]
    return PackedModel(plain, metadata, np.concatenate([header, *body]).astype(np.float32))


def pack_opaque(
    name: str, metadata: Metadata, content: bytes, clock: Clock | None = None
) -> PackedModel:
    """The header of a model that another runtime computes."""
    return _with_header(
        name, replace(metadata, clock=clock or metadata.clock), digest(content), {}, []
    )


def pack(graph: Graph, clock: Clock | None = None) -> PackedModel:
    """The graph's weights. A graph that the native runtime would not compute exactly is refused."""
    if reason := graph.why_not_native():
        raise TrnoError(f"{graph.source}: {reason}")
    shape = graph.metadata.architecture
    sizes = _network_sizes(shape)
    body = [_network(graph, name, each) for name, each in sizes.items()]
    starts = list(accumulate(map(len, body), initial=HEADER_SIZE))
    if starts[-1] > MOST_NUMBERS or shape.branches > MOST_BRANCHES:
        raise TrnoError(
            f"{graph.source}: the native runtime holds {MOST_NUMBERS:,} weights and "
            f"{MOST_BRANCHES} branches at most. Deploy it with '--link python'."
        )
    facts: dict[str, object] = {
        "kind": KINDS.index(shape.name),
        "width": (IMAGES if shape.name == "passive" else 1)
        * max(FEWEST_ROWS, *map(max, sizes.values())),
        **{f"net_{name}": start for name, start in zip(sizes, starts, strict=False)},
    }
    hashed = [part.tobytes() for part in body]
    if shape.name == "passive":
        logits = _weight(graph, "branch_logits", shape.branches)
        shares = np.exp(logits.astype(float) - logits.max())
        facts.update(branches=shape.branches, shares=shares / shares.sum())
        hashed.append(logits.tobytes())
    metadata = replace(graph.metadata, clock=clock or graph.metadata.clock)
    return _with_header(graph.name, metadata, digest(*hashed), facts, body)
