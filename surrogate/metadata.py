"""All that a model is, apart from its weights. Every model file carries this as JSON."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from trno_base.heating import HeatingLaw
from trno_base.records import build, read_versioned, require_positive
from trno_base.tensors import Array

FORMAT, VERSION = "trno-model", 1

STEP_INPUTS = ("state", "stretch_old", "stretch_new", "strain_inc", "temp_old", "temp_new", "dt")
STEP_OUTPUTS = ("stress", "state_new")

Activation = Literal["silu", "selu", "relu", "tanh", "gelu", "elu", "softplus"]

# The mirror images in which the passive architecture sees its loading.
IMAGES = 4

# Beyond this change of volume, the bulk modulus stays as it is.
VOLUME_REACH = 0.5


@dataclass(frozen=True)
class Architecture:
    """Sizes. `states` counts the latent numbers of `passive`, and the deviatoric ξ of the rest."""

    name: Literal["passive", "paper", "gru", "lstm", "custom"]
    states: int
    hidden: tuple[int, ...] = ()
    activation: Activation = "silu"
    branches: int = 0
    pressure_states: int = 0
    # `paper` only: the hidden layers of 𝓖, 𝓗 and 𝓘 where they differ from those of 𝓕.
    rate_hidden: tuple[int, ...] | None = None
    pressure_hidden: tuple[int, ...] | None = None
    pressure_rate_hidden: tuple[int, ...] | None = None
    # `paper` only: whether the trace of 𝓕 is removed.
    traceless: bool = True

    def __post_init__(self) -> None:
        require_positive(self, "states")
        require_positive(self, "pressure_states", or_zero=True)
        require_positive(self, "branches", or_zero=self.name != "passive")
        if any(width < 1 for width in self.hidden):
            raise ValueError("hidden layers must have at least one unit")
        if self.name == "passive" and any(size % IMAGES for size in (self.states, *self.hidden)):
            raise ValueError(f"the states and widths of passive must be multiples of {IMAGES}")
        if self.name == "passive" and self.activation != "silu":
            raise ValueError("activation must be silu for passive")

    @property
    def channels(self) -> list[int]:
        """Of the mirrored network of `passive`, from its input to its output."""
        latents = self.states // IMAGES
        hidden = [width // IMAGES for width in self.hidden]
        return [2 * self.branches + 7 + latents, *hidden, 7 * self.branches + 2 * latents]

    @property
    def state_size(self) -> int:
        return {
            "passive": 5 * self.branches + self.states + 5,
            "lstm": 2 * self.states,
        }.get(self.name, self.states + self.pressure_states)


DEFAULT_ARCHITECTURES = {
    "passive": Architecture("passive", states=68, hidden=(192, 192, 192), branches=2),
    "paper": Architecture("paper", states=35, hidden=(300,) * 4, activation="selu"),
    "gru": Architecture("gru", states=64),
    "lstm": Architecture("lstm", states=64),
}


@dataclass(frozen=True)
class Clock:
    """A model's Δt: the solver's, that times `value`, or Δε_eq over the rate `value`."""

    kind: Literal["physical", "scaled", "strain"]
    value: float = 1.0

    def __post_init__(self) -> None:
        require_positive(self, "value")

    @property
    def factors(self) -> tuple[float, float]:
        """The model's seconds for each second of the solver, and for each unit of strain."""
        return (0.0, 1.0 / self.value) if self.kind == "strain" else (self.value, 0.0)

    def factors_through(self, own: "Clock") -> tuple[float, float]:
        """The `factors` of the Δt with which a file that applies `own` keeps this clock."""
        per_second, per_strain = (factor / (own.factors[0] or 1.0) for factor in self.factors)
        return per_second, per_strain

    @property
    def option(self) -> str:
        """As `--clock` spells it."""
        return self.kind if self.kind == "physical" else f"{self.kind}:{self.value!r}"


@dataclass(frozen=True)
class Scales:
    """Typical sizes in the training data, which bring the networks' numbers near one."""

    stress: float  # MPa
    pressure: float  # MPa
    strain: float
    step: float  # equivalent strain
    rate: float  # equivalent strain per second
    celsius_middle: float
    celsius_spread: float

    def __post_init__(self) -> None:
        require_positive(self, "stress", "pressure", "strain", "step", "rate", "celsius_spread")


@dataclass(frozen=True)
class Elasticity:
    """ln μ = m0 + m1 t + m2 t² and ln K = k0 + k1 t + k2 t² + k3 v + k4 v², in MPa.

    Here t = (T - 25 °C)/100 K with T held within `celsius_reach`, and v = J - 1.
    """

    log_shear: tuple[float, float, float]
    log_bulk: tuple[float, float, float, float, float]
    celsius_reach: tuple[float, float]

    def _warmth(self, celsius: Array | float) -> Array:
        return (np.clip(celsius, *self.celsius_reach) - 25.0) / 100.0

    def shear(self, celsius: Array | float) -> Array:
        t, m = self._warmth(celsius), self.log_shear
        return np.exp(m[0] + t * (m[1] + t * m[2]))

    def bulk(self, celsius: Array | float, volume: Array | float = 1.0) -> Array:
        t, k = self._warmth(celsius), self.log_bulk
        v = np.clip(volume - 1.0, -VOLUME_REACH, VOLUME_REACH)
        return np.exp(k[0] + t * (k[1] + t * k[2]) + v * (k[3] + v * k[4]))


@dataclass(frozen=True)
class Domain:
    """What the training data covered."""

    celsius: tuple[float, float]
    volume: tuple[float, float]
    stretch: float  # largest |U - I|
    strain: float  # largest accumulated equivalent strain
    rate: float  # largest equivalent strain rate, per second of the model's clock

    def __post_init__(self) -> None:
        require_positive(self, "stretch", "strain", "rate")


@dataclass(frozen=True)
class Metadata:
    architecture: Architecture
    clock: Clock
    scales: Scales
    elasticity: Elasticity
    domain: Domain
    density: float | None = None  # kg/m³
    heating: HeatingLaw | None = None
    crystal: dict[str, Any] | None = None  # the ground truth, where it is the crystal model
    provenance: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, "version": VERSION, **asdict(self)})

    @classmethod
    def from_json(cls, text: str, source: str) -> "Metadata":
        return build(cls, read_versioned(text, FORMAT, VERSION, source), source)
