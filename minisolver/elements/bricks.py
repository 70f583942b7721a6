"""Volumes and spatial gradients of the modes, for C3D8R and C3D8."""

from minisolver.elements.modes import BRICK_SLOPES, cross, dot, outer, plus, row, set_row, times
from trno_base import mat3
from trno_base.jit import inline
from trno_base.tensors import Array


@inline
def mean_gradients(x: Array, gradients: Array) -> float:
    """The exact volume V, and ∂V/∂x over V: the uniform strain of Flanagan and Belytschko.

    V = 8 [xξ, xη, xζ] + (8/3) ([xξ, xξη, xξζ] + [xξη, xη, xηζ] + [xξζ, xηζ, xζ]).
    """
    a, b, c, ab, ac, bc = row(x, 1), row(x, 2), row(x, 4), row(x, 3), row(x, 5), row(x, 6)
    third = 1.0 / 3.0
    by_a = plus(cross(b, c), third, cross(ab, ac))
    by_b = plus(cross(c, a), third, cross(bc, ab))
    by_c = plus(cross(a, b), third, cross(ac, bc))
    by_bc = plus(cross(ab, b), 1.0, cross(c, ac))
    eighth = dot(a, by_a) + third * dot(bc, by_bc)
    if eighth > 0:
        scale = 1.0 / eighth
        set_row(gradients, 1, times(scale, by_a))
        set_row(gradients, 2, times(scale, by_b))
        set_row(gradients, 4, times(scale, by_c))
        set_row(gradients, 6, times(third * scale, by_bc))
        set_row(gradients, 5, times(third * scale, plus(cross(a, ab), 1.0, cross(bc, c))))
        set_row(gradients, 3, times(third * scale, plus(cross(ac, a), 1.0, cross(b, bc))))
    return 8.0 * eighth


@inline
def gauss_gradients(x: Array, point: int, gradients: Array) -> float:
    """The share of the volume at one of the eight Gauss points, and the gradients there."""
    slopes, jacobian = BRICK_SLOPES[point], mat3.ZERO
    for k in range(1, 8):
        jacobian = mat3.add(jacobian, 1.0, outer(row(slopes, k), row(x, k)))
    volume = mat3.determinant(jacobian)
    if volume > 0:
        inverse = mat3.inverse(jacobian)
        for k in range(1, 8):
            set_row(gradients, k, mat3.apply(inverse, slopes[k, 0], slopes[k, 1], slopes[k, 2]))
    return volume
