"""What the element loops keep for a batch of elements, beside the points that the law sees."""

from typing import NamedTuple

from trno_base.tensors import Array

# Columns of `Elements.points`: the corotational frame, F times the initial frame, the volume now
# and at mid-increment, and the viscous mean stress.
FRAME, DEFGRAD, VOLUME, MIDDLE_VOLUME, VISCOUS, POINT_COLUMNS = 0, 9, 18, 19, 20, 21

# Columns of `Elements.own`. MASS is the true one, INERTIA includes mass scaling, and LIGHTEST is
# the mean nodal mass over the smallest. DILATION is the last increment of ln V, and DISTORTION the
# square of the last strain increment. Then come four rows of three: the increments of the hourglass
# modes, their elastic forces and their whole forces, all in the corotational frame.
MASS, INERTIA, LIGHTEST, WHOLE_VOLUME, ACTIVE, DILATION, DISTORTION, STABLE = range(8)
HOURGLASS_INC, HOURGLASS_SPRING, HOURGLASS_FORCE, OWN_COLUMNS = 8, 20, 32, 44

# Entries of `Elements.sums`, accumulated over the run.
INTERNAL, HOURGLASS, VISCOUS_WORK = range(3)


class Elements(NamedTuple):
    """Element e, point q is at place e % width of block (e // width) · points + q."""

    nodes: Array  # (elements, corners), in binary order
    gradients: Array  # (elements, points, modes, 4): along x, y and z, then the hoop term
    shapes: Array  # (elements, modes, 3): the modes of the coordinates
    points: Array  # (elements, points, POINT_COLUMNS)
    own: Array  # (elements, OWN_COLUMNS)
    forces: Array  # (elements, corners, 3)
    sums: Array
    axes: Array  # (3, 3)
    shape: int
    thickness: float
    polar: bool
