"""Volumes and mean gradients of the modes, for CPE4R and CAX4R."""

import math

from minisolver.elements.modes import QUAD_SLOPES, QUAD_VALUES
from trno_base.jit import inline
from trno_base.tensors import Array


@inline
def quad_gradients(x: Array, axisymmetric: bool, thickness: float, gradients: Array) -> float:
    """The volume, by a Gauss rule that is exact here. Column 3 gets each mode over the radius."""
    volume = 0.0
    for k in range(4):
        gradients[k, 0] = gradients[k, 1] = gradients[k, 3] = 0.0
    for point in range(4):
        xi, eta = QUAD_VALUES[point, 1], QUAD_VALUES[point, 2]
        x_xi, y_xi = x[1, 0] + eta * x[3, 0], x[1, 1] + eta * x[3, 1]
        x_eta, y_eta = x[2, 0] + xi * x[3, 0], x[2, 1] + xi * x[3, 1]
        area = x_xi * y_eta - x_eta * y_xi
        radius = x[0, 0] + xi * x[1, 0] + eta * (x[2, 0] + xi * x[3, 0])
        depth = 2.0 * math.pi * radius if axisymmetric else thickness
        volume += area * depth
        for k in range(4):
            by_xi, by_eta = QUAD_SLOPES[point, k, 0], QUAD_SLOPES[point, k, 1]
            gradients[k, 0] += depth * (by_xi * y_eta - by_eta * y_xi)
            gradients[k, 1] += depth * (by_eta * x_xi - by_xi * x_eta)
            if axisymmetric:
                gradients[k, 3] += 2.0 * math.pi * area * QUAD_VALUES[point, k]
    if volume > 0:
        for k in range(4):
            for c in range(4):
                gradients[k, c] *= 1.0 / volume
    return volume
