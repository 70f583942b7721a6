"""From the motion of the nodes to what a law is given.

Each point carries a frame that turns with the material: with the polar rotation for a VUMAT
(Green-Naghdi), and with the spin for the built-in laws (Jaumann). Laws work in that frame.
"""

import numpy as np

from minisolver.elements import storage as at
from minisolver.elements.bricks import gauss_gradients, mean_gradients
from minisolver.elements.modes import BRICK_VALUES, HOURGLASS_MODES, outer, plus, row, to_modes
from minisolver.elements.quads import quad_gradients
from minisolver.elements.storage import Elements
from minisolver.job import AXISYMMETRIC_QUAD, FULL_BRICK, REDUCED_BRICK
from trno_base import mat3
from trno_base import points as rows
from trno_base.jit import inline, kernel
from trno_base.kinematics import stretching
from trno_base.mat3 import Matrix
from trno_base.tensors import Array


@inline
def get_matrix(values: Array, i: int) -> Matrix:
    v = values
    return (v[i], v[i + 1], v[i + 2], v[i + 3], v[i + 4], v[i + 5], v[i + 6], v[i + 7], v[i + 8])


@inline
def _set_matrix(values: Array, first: int, matrix: Matrix) -> None:
    for i in range(9):
        values[first + i] = matrix[i]


@inline
def get_symmetric(block: Array, first: int, p: int) -> Matrix:
    xy, yz, zx = block[first + 3, p], block[first + 4, p], block[first + 5, p]
    return (block[first, p], xy, zx, xy, block[first + 1, p], yz, zx, yz, block[first + 2, p])


@inline
def _set_symmetric(block: Array, first: int, p: int, a: Matrix) -> None:
    block[first, p], block[first + 1, p], block[first + 2, p] = a[0], a[4], a[8]
    block[first + 3, p], block[first + 4, p], block[first + 5, p] = a[1], a[5], a[6]


@inline
def _turn(x: float, y: float, z: float) -> Matrix:
    """The Cayley transform: a rotation by about the vector (x, y, z), and exactly orthogonal."""
    spin = (0.0, -z, y, z, 0.0, -x, -y, x, 0.0)
    square = x * x + y * y + z * z
    second = mat3.shift(outer((x, y, z), (x, y, z)), -square)
    return mat3.add(mat3.EYE, 1.0 / (1.0 + 0.25 * square), mat3.add(spin, 0.5, second))


@inline
def _polar_from(frame: Matrix, defgrad: Matrix) -> Matrix:
    """Newton's iteration for the R that makes Rᵀ F symmetric, from the last increment's."""
    for _ in range(30):
        g = mat3.product(mat3.transpose(frame), defgrad)
        stiffness = mat3.shift(mat3.scale(-1.0, mat3.symmetric(g)), mat3.trace(g))
        x, y, z = mat3.apply(mat3.inverse(stiffness), g[7] - g[5], g[2] - g[6], g[3] - g[1])
        frame = mat3.product(frame, _turn(x, y, z))
        if not x * x + y * y + z * z > 1e-9:
            break
    return frame


@inline
def _follow_polar(backward: Matrix, axes: Matrix, point: Array, block: Array, p: int) -> Matrix:
    defgrad = mat3.product(mat3.inverse(backward), get_matrix(point, at.DEFGRAD))
    frame = _polar_from(get_matrix(point, at.FRAME), defgrad)
    _set_matrix(point, at.DEFGRAD, defgrad)
    _set_matrix(point, at.FRAME, frame)
    old = get_symmetric(block, rows.STRETCH_NEW, p)
    new = mat3.symmetric(mat3.product(mat3.transpose(frame), defgrad))
    _set_symmetric(block, rows.STRETCH_OLD, p, old)
    _set_symmetric(block, rows.STRETCH_NEW, p, new)
    local = mat3.product(mat3.transpose(axes), defgrad)
    for i in range(9):
        block[rows.DEFGRAD_OLD + i, p] = block[rows.DEFGRAD_NEW + i, p]
        block[rows.DEFGRAD_NEW + i, p] = local[rows.DEFGRAD_ENTRIES[i]]
    rate = stretching(old, new)
    block[rows.SPIN_INC, p] = 0.5 * (rate[7] - rate[5])
    block[rows.SPIN_INC + 1, p] = 0.5 * (rate[2] - rate[6])
    block[rows.SPIN_INC + 2, p] = 0.5 * (rate[3] - rate[1])
    return mat3.symmetric(rate)


@inline
def _follow_spin(backward: Matrix, point: Array) -> Matrix:
    """Hughes and Winget: L Δt at mid-increment, from which a rigid rotation gives no strain."""
    rate = mat3.shift(mat3.scale(4.0, mat3.inverse(mat3.shift(backward, 1.0))), -2.0)
    turn = _turn(0.5 * (rate[7] - rate[5]), 0.5 * (rate[2] - rate[6]), 0.5 * (rate[3] - rate[1]))
    frame = mat3.product(turn, get_matrix(point, at.FRAME))
    _set_matrix(point, at.FRAME, frame)
    return mat3.symmetric(mat3.conjugate(mat3.transpose(frame), mat3.symmetric(rate)))


@inline
def _with_volume(backward: Matrix, shrinkage: float, solid: bool) -> Matrix:
    """∂x_old/∂x_new, scaled to the element's own change of volume: the mean dilatation of C3D8."""
    d = shrinkage / mat3.determinant(backward) - 1.0
    if solid:
        return mat3.scale(1.0 + d * (1 / 3 - d * (1 / 9 - d * (5 / 81))), backward)
    scaled = mat3.scale(1.0 + d * (1 / 2 - d * (1 / 8 - d * (1 / 16))), backward)
    return (scaled[0], scaled[1], 0.0, scaled[3], scaled[4], 0.0, 0.0, 0.0, backward[8])


@inline
def _measure(elements: Elements, e: int) -> float:
    """Set the gradients and the points' volumes. Gives the whole volume, or 0 if it is inverted."""
    shape, whole = elements.shapes[e], 0.0
    for q in range(elements.points.shape[1]):
        gradients = elements.gradients[e, q]
        if elements.shape == REDUCED_BRICK:
            volume = mean_gradients(shape, gradients)
        elif elements.shape == FULL_BRICK:
            volume = gauss_gradients(shape, q, gradients)
        else:
            axisymmetric = elements.shape == AXISYMMETRIC_QUAD
            volume = quad_gradients(shape, axisymmetric, elements.thickness, gradients)
        if not volume > 0:
            return 0.0
        elements.points[e, q, at.MIDDLE_VOLUME] = 0.5 * (elements.points[e, q, at.VOLUME] + volume)
        elements.points[e, q, at.VOLUME] = volume
        whole += volume
    return whole


@inline
def _hourglass_increments(
    moved: Array, shape: Array, h: Matrix, frame: Matrix, own: Array
) -> float:
    """Store what the linear field h leaves of each hourglass mode.

    Gives half the old forces' work.
    """
    work = 0.0
    for i in range(1 if len(moved) == 4 else 4):
        k = HOURGLASS_MODES[i]
        x, y, z = plus(row(moved, k), -1.0, mat3.apply(h, shape[k, 0], shape[k, 1], shape[k, 2]))
        local = mat3.apply(mat3.transpose(frame), x, y, z)
        for c in range(3):
            own[at.HOURGLASS_INC + 3 * i + c] = local[c]
            work += 0.5 * own[at.HOURGLASS_FORCE + 3 * i + c] * local[c]
    return work


@kernel
def deform(elements: Elements, blocks: Array, x: Array, step: Array, temperature: Array) -> int:
    """Set the law's inputs for nodes that have moved by `step` to `x`.

    Gives the first inverted element, or -1. Adds the old stresses' half of the increment's work.
    """
    count, corners = elements.nodes.shape
    per_element, width = elements.points.shape[1], blocks.shape[2]
    axes, moved = mat3.from_array(elements.axes), np.empty((corners, 3))
    internal = hourglass = viscous = 0.0
    for e in range(count):
        own, first, p = elements.own[e], e // width * per_element, e % width
        if own[at.ACTIVE] == 0:
            for q in range(per_element):
                blocks[first + q, rows.STRAIN_INC : rows.STRAIN_INC + 6, p] = 0.0
            continue
        shape = elements.shapes[e]
        to_modes(x, elements.nodes, e, shape)
        to_modes(step, elements.nodes, e, moved)
        volume = _measure(elements, e)
        if volume == 0:
            return e
        before = own[at.WHOLE_VOLUME] or volume
        per_middle = 2.0 / (before + volume)
        own[at.WHOLE_VOLUME], own[at.DILATION] = volume, (volume - before) * per_middle
        heat = 0.0
        for a in range(corners):
            heat += temperature[elements.nodes[e, a]]

        for q in range(per_element):
            point, gradients, block = (
                elements.points[e, q],
                elements.gradients[e, q],
                blocks[first + q],
            )
            h, hoop = mat3.ZERO, 0.0
            for k in range(1, corners):
                h = mat3.add(h, 1.0, outer(row(moved, k), row(gradients, k)))
            if elements.shape == AXISYMMETRIC_QUAD:
                for k in range(4):
                    hoop += moved[k, 0] * gradients[k, 3]
            backward = mat3.add((1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0 - hoop), -1.0, h)
            backward = _with_volume(backward, before / volume, corners == 8)
            if elements.polar:
                strain = _follow_polar(backward, axes, point, block, p)
                block[rows.LENGTH, p] *= 1.0 + (
                    mat3.trace(strain) / 3 if corners == 8 else (strain[0] + strain[4]) / 2
                )
                for c in range(3):
                    block[rows.COORDINATES + c, p] = shape[0, c]
                    for k in range(1, per_element):
                        block[rows.COORDINATES + c, p] += BRICK_VALUES[q, k] * shape[k, c]
            else:
                strain = _follow_spin(backward, point)
            _set_symmetric(block, rows.STRAIN_INC, p, strain)
            block[rows.DENSITY, p] = own[at.MASS] * per_middle
            block[rows.TEMP_OLD, p] = block[rows.TEMP_NEW, p]
            block[rows.TEMP_NEW, p] = heat / corners
            half = 0.5 * point[at.MIDDLE_VOLUME]
            internal += half * mat3.contract(get_symmetric(block, rows.STRESS, p), strain)
            viscous += half * point[at.VISCOUS] * own[at.DILATION]
            if per_element == 1:
                own[at.DISTORTION] = mat3.contract(strain, strain)
                hourglass += _hourglass_increments(
                    moved, shape, h, get_matrix(point, at.FRAME), own
                )
    elements.sums[at.INTERNAL] += internal
    elements.sums[at.HOURGLASS] += hourglass
    elements.sums[at.VISCOUS_WORK] += viscous
    return -1
