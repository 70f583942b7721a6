"""The check that every exported form of a model has to pass."""

import numpy as np

from surrogate.evaluation import path_errors
from surrogate.loadpath import LoadPath
from surrogate.metadata import Metadata
from surrogate.stepping import Driver
from trno_base import tensors
from trno_base.errors import TrnoError

TOLERANCE = 1e-3


def probe_paths(metadata: Metadata, count: int = 3, rows: int = 60) -> list[LoadPath]:
    """Paths inside the model's domain that turn, reverse, and change volume and temperature."""
    random, tau = np.random.default_rng(0), np.linspace(0, 1, rows)[:, None]
    domain, paths = metadata.domain, []
    size = min(0.15 * domain.stretch, 0.03 * domain.strain, 0.03)
    for index in range(count):
        shape = random.uniform(-1, 1, 5) * np.sin(tau * random.uniform(2, 6, 5)) * size
        swell = np.sin(5 * tau) * min(0.02, max(np.diff(domain.volume)[0] / 4, 0.003))
        strain = shape @ tensors.DEVIATOR_BASIS + swell / 3 * tensors.IDENTITY
        celsius = np.interp(
            np.interp(tau[:, 0], [0, 1], random.uniform(0.1, 0.9, 2)), [0, 1], domain.celsius
        )
        seconds = tensors.equivalent_strain(np.diff(strain, axis=0)).sum() / metadata.scales.rate
        seconds /= metadata.clock.factors[0] or 1.0
        paths.append(
            LoadPath(str(index), seconds * tau[:, 0], celsius, tensors.exponential(strain))
        )
    return paths


def difference(candidate: Driver, reference: Driver, metadata: Metadata) -> tuple[float, float]:
    """The largest relative differences in deviator and in pressure over the probe paths."""
    paths = probe_paths(metadata)
    errors = [path_errors(*pair) for pair in zip(candidate(paths), reference(paths), strict=True)]
    deviatoric, hydrostatic = np.nan_to_num(errors, nan=0.0, posinf=np.inf).max(axis=0)
    return float(deviatoric), float(hydrostatic)


def require_parity(candidate: Driver, reference: Driver, metadata: Metadata, what: str) -> str:
    """A line that states the difference. Raises if that is too large."""
    deviatoric, hydrostatic = difference(candidate, reference, metadata)
    line = f"{what} along a load path: deviator {deviatoric:.1e}, pressure {hydrostatic:.1e}"
    if not max(deviatoric, hydrostatic) <= TOLERANCE:
        raise TrnoError(
            f"{line}. That exceeds {TOLERANCE:g}, so nothing was written. The model is unstable "
            "there, or its step depends on more than its arguments."
        )
    return line
