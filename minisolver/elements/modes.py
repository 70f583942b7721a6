"""A nodal field as a sum of modes: 1, ξ, η, ξη, ζ, ξζ, ηζ, ξηζ. A quadrilateral has the first four.

With the corners in binary order, the change of basis is a Walsh-Hadamard transform. The modes of
two or three coordinates are the hourglass modes.
"""

from typing import Any

import numpy as np

from trno_base.jit import inline
from trno_base.tensors import Array

Vector = tuple[Any, Any, Any]

# Abaqus's corners, in binary order.
BINARY_ORDER = np.array([0, 1, 3, 2, 4, 5, 7, 6])
HOURGLASS_MODES = (3, 5, 6, 7)


def _tables(dimensions: int) -> tuple[Array, Array, Array]:
    """At the corners and the Gauss points, the values of the modes; at the latter, their slopes."""
    bits = (np.arange(2**dimensions)[:, None] >> np.arange(dimensions)) & 1
    corners = 2.0 * bits - 1
    factors = (corners / np.sqrt(3))[:, None] ** bits
    values = factors.prod(-1)
    return (corners[:, None] ** bits).prod(-1), values, values[..., None] / factors * bits


BRICK_CORNERS, BRICK_VALUES, BRICK_SLOPES = _tables(3)
QUAD_CORNERS, QUAD_VALUES, QUAD_SLOPES = _tables(2)


@inline
def row(array: Array, i: int) -> Vector:
    return array[i, 0], array[i, 1], array[i, 2]


@inline
def set_row(array: Array, i: int, v: Vector) -> None:
    array[i, 0], array[i, 1], array[i, 2] = v


@inline
def plus(a: Vector, s: float, b: Vector) -> Vector:
    """a + s b."""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inline
def times(s: float, a: Vector) -> Vector:
    return s * a[0], s * a[1], s * a[2]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def outer(a: Vector, b: Vector) -> tuple[Any, ...]:
    return times(a[0], b) + times(a[1], b) + times(a[2], b)


@inline
def _butterfly(v: tuple[float, ...], s: float) -> tuple[float, ...]:
    """From corners to modes with s = 1, and back with s = -1."""
    a, b, c, d = v[0] + s * v[1], v[1] - s * v[0], v[2] + s * v[3], v[3] - s * v[2]
    return a + s * c, b + s * d, c - s * a, d - s * b


@inline
def to_modes(field: Array, nodes: Array, element: int, modes: Array) -> None:
    count = nodes.shape[1]
    for c in range(3):
        n = nodes[element]
        low = _butterfly((field[n[0], c], field[n[1], c], field[n[2], c], field[n[3], c]), 1.0)
        if count == 4:
            for k in range(4):
                modes[k, c] = 0.25 * low[k]
        else:
            high = _butterfly((field[n[4], c], field[n[5], c], field[n[6], c], field[n[7], c]), 1.0)
            for k in range(4):
                modes[k, c], modes[4 + k, c] = (
                    0.125 * (high[k] + low[k]),
                    0.125 * (high[k] - low[k]),
                )


@inline
def to_corners(modes: Array, forces: Array, element: int) -> None:
    """Nodal forces that do the same work as the modal ones."""
    count = forces.shape[1]
    for c in range(3):
        low = _butterfly((modes[0, c], modes[1, c], modes[2, c], modes[3, c]), -1.0)
        if count == 4:
            for k in range(4):
                forces[element, k, c] = 0.25 * low[k]
        else:
            high = _butterfly((modes[4, c], modes[5, c], modes[6, c], modes[7, c]), -1.0)
            for k in range(4):
                forces[element, k, c] = 0.125 * (low[k] - high[k])
                forces[element, 4 + k, c] = 0.125 * (low[k] + high[k])
