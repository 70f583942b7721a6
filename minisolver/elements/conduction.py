"""Heat flow in coupled elements."""

import numpy as np

from minisolver.elements import storage as at
from minisolver.elements.modes import BRICK_CORNERS, HOURGLASS_MODES, dot, plus, row
from minisolver.elements.storage import Elements
from trno_base.jit import kernel
from trno_base.tensors import Array


@kernel
def conduct(elements: Elements, temperature: Array, conductivity: float, outflow: Array) -> float:
    """Set the heat that leaves each corner in unit time. Gives the largest rate of decay times the
    specific heat, which limits the increment.

    The mean gradient alone would let a chequerboard of temperatures stand, so the hourglass modes
    conduct too, about as they do in a fully integrated element.
    """
    count, corners = elements.nodes.shape
    modes, flux, fastest = np.empty(corners), np.empty(corners), 0.0
    outflow[:] = 0.0
    for e in range(count):
        own, gradients, shape = elements.own[e], elements.gradients[e, 0], elements.shapes[e]
        if own[at.ACTIVE] == 0:
            continue
        slope, steepness = (0.0, 0.0, 0.0), 0.0
        for k in range(1, corners):
            modes[k] = flux[k] = 0.0
            for a in range(corners):
                modes[k] += BRICK_CORNERS[a, k] * temperature[elements.nodes[e, a]] / corners
            slope = plus(slope, modes[k], row(gradients, k))
            steepness += dot(row(gradients, k), row(gradients, k))
        pull = slope
        for i in range(1 if corners == 4 else 4):
            k = HOURGLASS_MODES[i]
            flux[k] = steepness / 6.0 * (modes[k] - dot(slope, row(shape, k)))
            pull = plus(pull, -flux[k], row(shape, k))
        conductance = conductivity * own[at.WHOLE_VOLUME]
        for k in range(1, corners):
            whole = conductance * (flux[k] + dot(pull, row(gradients, k))) / corners
            for a in range(corners):
                outflow[e, a] += BRICK_CORNERS[a, k] * whole
        fastest = max(fastest, 1.2 * conductance * steepness * own[at.LIGHTEST] / own[at.MASS])
    return fastest
