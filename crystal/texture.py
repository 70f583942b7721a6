"""The orientations and weights of the grains."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from crystal.parameters import DATA
from trno_base.errors import TrnoError
from trno_base.tensors import Array
from trno_base.text import parse_number, read_lines

DEFAULT_TEXTURE = DATA / "mg_rolled_200.tex"


@dataclass(frozen=True, eq=False)
class Texture:
    bunge_degrees: Array  # (grains, 3)
    weights: Array  # (grains,), summing to 1

    @property
    def rotations(self) -> Rotation:
        """Crystal to sample: Rz(φ1) Rx(Φ) Rz(φ2)."""
        return Rotation.from_euler("ZXZ", self.bunge_degrees, degrees=True)


def is_orthotropic(texture: Texture) -> bool:
    """Whether a half turn about any sample axis leaves the weight of each orientation as it is."""
    from scipy.spatial import KDTree

    hexagonal = Rotation.create_group("D6", axis="Z").as_matrix()
    grains = texture.rotations.as_matrix()
    equivalents = KDTree((grains[:, None] @ hexagonal).reshape(-1, 9))
    weights = np.repeat(texture.weights, len(hexagonal))

    def weight_at(orientations: Array) -> Array:
        near = equivalents.query_ball_point(orientations.reshape(-1, 9), 1e-3)
        return np.array([weights[indices].sum() for indices in near])

    own = weight_at(grains)
    turns = (np.diag([1.0, -1.0, -1.0]), np.diag([-1.0, 1.0, -1.0]))
    return all(np.allclose(weight_at(turn @ grains), own, rtol=1e-3, atol=0) for turn in turns)


def _to_bunge(angles: Array, convention: str) -> Array:
    first, tilt, last = angles.T
    if convention == "K":
        return np.column_stack([first + 90.0, tilt, 90.0 - last])
    if convention == "R":
        return np.column_stack([first + 90.0, tilt, last - 90.0])
    return angles


def load_texture(path: Path | None = None) -> Texture:
    """Read a VPSC file: three lines of text, B, K or R and the count, then a grain a line."""
    path = path or DEFAULT_TEXTURE
    lines = read_lines(path)
    header = lines[3].upper().split() if len(lines) > 3 else []
    if len(header) < 2 or header[0][0] not in "BKR" or not header[1].isdecimal():
        raise TrnoError(
            f"{path}:4: expected the convention (B, K or R) and the number of grains, "
            "such as 'B 200'. Save the texture in VPSC's format."
        )
    rows = []
    for number, line in enumerate(lines[4:], start=5):
        values = [parse_number(field) for field in line.replace(",", " ").split()[:4]]
        if not values:
            continue
        if len(values) < 4 or None in values:
            raise TrnoError(f"{path}:{number}: expected three angles in degrees and a weight.")
        rows.append(values)
    if len(rows) != int(header[1]) or not rows:
        raise TrnoError(
            f"{path}:4: announces {header[1]} grains, but {len(rows)} follow. Correct the count."
        )
    table = np.array(rows)
    if table[:, 3].min() < 0 or table[:, 3].sum() <= 0:
        raise TrnoError(f"{path}: weights must not be negative, nor all zero.")
    return Texture(_to_bunge(table[:, :3], header[0][0]), table[:, 3] / table[:, 3].sum())
