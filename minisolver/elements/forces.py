"""Nodal forces, with bulk viscosity, hourglass control and the stable increment."""

import math
from typing import NamedTuple

import numpy as np

from minisolver.elements import storage as at
from minisolver.elements.kinematics import get_matrix, get_symmetric
from minisolver.elements.modes import HOURGLASS_MODES, outer, plus, row, set_row, to_corners
from minisolver.elements.storage import Elements
from minisolver.job import AXISYMMETRIC_QUAD
from trno_base import mat3
from trno_base import points as rows
from trno_base.jit import inline, kernel
from trno_base.mat3 import Matrix
from trno_base.tensors import Array

# The stiffness, as a share of an elastic element's in bending; the damping ratio at the element's
# highest frequency; and the strain over which the spring forgets its load.
HOURGLASS_FORMS = {
    "RELAXSTIFFNESS": (0.05, 0.02, 0.05),
    "STIFFNESS": (0.05, 0.0, math.inf),
    "VISCOUS": (0.0, 0.05, math.inf),
    "COMBINED": (0.025, 0.025, math.inf),
}


class Resistance(NamedTuple):
    lame: float
    twice_shear: float
    linear_viscosity: float
    quadratic_viscosity: float
    hourglass_stiffness: float
    hourglass_damping: float
    hourglass_memory: float


@inline
def _steepness(elements: Elements, e: int) -> tuple[float, float]:
    """The trace of Σ ∇φ ⊗ ∇φ over the modes, and Gershgorin's bound on its largest eigenvalue."""
    a, hoop, per_element = mat3.ZERO, 0.0, elements.points.shape[1]
    for q in range(per_element):
        gradients = elements.gradients[e, q]
        for k in range(1, len(gradients)):
            a = mat3.add(a, 1.0, outer(row(gradients, k), row(gradients, k)))
    largest = max(
        a[0] + abs(a[1]) + abs(a[2]), a[4] + abs(a[1]) + abs(a[5]), a[8] + abs(a[2]) + abs(a[5])
    )
    total = mat3.trace(a)
    if elements.shape == AXISYMMETRIC_QUAD:
        for k in range(4):
            over_radius = elements.gradients[e, 0, k, 3]
            hoop += over_radius * over_radius
            total += over_radius * (over_radius + 2.0 * elements.gradients[e, 0, k, 0])
    return total / per_element, max(largest / per_element, hoop)


@inline
def _resist_hourglass(
    own: Array,
    shape: Array,
    frame: Matrix,
    stiffness: float,
    dashpot: float,
    keep: float,
    modal: Array,
) -> tuple[Matrix, float]:
    """Add the forces Q to their modes.

    Gives Σ Q ⊗ x, which keeps them in balance, and half their work.
    """
    moment, work = mat3.ZERO, 0.0
    for i in range(1 if len(modal) == 4 else 4):
        for j in range(3 * i, 3 * i + 3):
            moved = own[at.HOURGLASS_INC + j]
            own[at.HOURGLASS_SPRING + j] = spring = (
                keep * own[at.HOURGLASS_SPRING + j] + stiffness * moved
            )
            own[at.HOURGLASS_FORCE + j] = spring + dashpot * moved
            work += 0.5 * (spring + dashpot * moved) * moved
        j = at.HOURGLASS_FORCE + 3 * i
        force = mat3.apply(frame, own[j], own[j + 1], own[j + 2])
        set_row(modal, HOURGLASS_MODES[i], force)
        moment = mat3.add(moment, 1.0, outer(force, row(shape, HOURGLASS_MODES[i])))
    return moment, work


@kernel
def resist(elements: Elements, blocks: Array, c: Resistance, dt: float) -> tuple[float, int]:
    """Set the nodal forces, and add the new stresses' half of the increment's work.

    Gives the smallest stable increment and its element. That is NaN if a stress is not finite.
    """
    count, corners = elements.nodes.shape
    per_element, width = elements.points.shape[1], blocks.shape[2]
    modal, per_dt = np.empty((corners, 3)), 1.0 / dt if dt > 0 else 0.0
    internal = hourglass = viscous = 0.0
    smallest, critical = np.inf, 0
    for e in range(count):
        own, first, p = elements.own[e], e // width * per_element, e % width
        if own[at.ACTIVE] == 0:
            elements.forces[e] = 0.0
            continue
        volume, rate = own[at.WHOLE_VOLUME], own[at.DILATION] * per_dt
        density = own[at.INERTIA] / volume
        total, largest = _steepness(elements, e)
        length = 2.0 / math.sqrt(largest)
        impedance = math.sqrt(density * (c.lame + c.twice_shear))
        crushing = -density * length * c.quadratic_viscosity**2 * min(rate, 0.0)
        viscosity = length * (c.linear_viscosity * impedance + crushing)

        # ω² ≤ (λ trace + 2μ largest)/ρ, and Δt = (2/ω) (√(1 + ξ²) - ξ).
        hourglass_modulus = c.hourglass_stiffness * c.twice_shear * total / 9.0
        dashpot = 4.0 * c.hourglass_damping * impedance / length
        per_density = own[at.LIGHTEST] / density
        stiff = (
            max(c.lame, 0.0) * total + c.twice_shear * largest + hourglass_modulus
        ) * per_density
        damped = 0.5 * (viscosity * total + dashpot) * per_density
        own[at.STABLE] = stable = 2.0 / (damped + math.sqrt(damped * damped + stiff))

        mean = work = 0.0
        for q in range(per_element):
            point, block = elements.points[e, q], blocks[first + q]
            stress = get_symmetric(block, rows.STRESS, p)
            point[at.VISCOUS] = viscosity * rate
            mean += mat3.trace(stress) * point[at.VOLUME]
            half = 0.5 * point[at.MIDDLE_VOLUME]
            work += half * mat3.contract(stress, get_symmetric(block, rows.STRAIN_INC, p))
            viscous += half * point[at.VISCOUS] * own[at.DILATION]
        if not abs(work + stable) < np.inf:
            return np.nan, e
        if stable < smallest:
            smallest, critical = stable, e
        internal += work
        mean = mean / (3.0 * volume) + viscosity * rate

        for k in range(corners):
            set_row(modal, k, (0.0, 0.0, 0.0))
        for q in range(per_element):
            point, gradients = elements.points[e, q], elements.gradients[e, q]
            frame = get_matrix(point, at.FRAME)
            stress = mat3.conjugate(frame, get_symmetric(blocks[first + q], rows.STRESS, p))
            # Every point takes the element's mean stress, which is what keeps C3D8 from locking.
            stress = mat3.scale(
                point[at.VOLUME], mat3.shift(stress, mean - mat3.trace(stress) / 3.0)
            )
            hoop = stress[8]
            if per_element == 1:
                keep = 1.0 / (1.0 + math.sqrt(own[at.DISTORTION]) / c.hourglass_memory)
                moment, work = _resist_hourglass(
                    own, elements.shapes[e], frame, hourglass_modulus * volume,
                    dashpot * volume * per_dt, keep, modal,
                )  # fmt: skip
                stress = mat3.add(stress, -1.0, moment)
                hourglass += work
            for k in range(1, corners):
                pull = mat3.apply(stress, gradients[k, 0], gradients[k, 1], gradients[k, 2])
                set_row(modal, k, plus(row(modal, k), 1.0, pull))
            if elements.shape == AXISYMMETRIC_QUAD:
                for k in range(4):
                    modal[k, 0] += hoop * gradients[k, 3]
        to_corners(modal, elements.forces, e)
    elements.sums[at.INTERNAL] += internal
    elements.sums[at.HOURGLASS] += hourglass
    elements.sums[at.VISCOUS_WORK] += viscous
    return smallest, critical
