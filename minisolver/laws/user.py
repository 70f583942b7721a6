"""A compiled VUMAT as a law."""

from functools import partial

from minisolver.job import Material
from minisolver.laws.protocol import Law
from vumat.contract import STATE_PLACES
from vumat.host.routine import Routine

# Where a trno VUMAT keeps what the results show.
TRNO_OUTPUTS = {"TEMP": STATE_PLACES["temperature"] - 1, "EXCURSION": STATE_PLACES["excursion"] - 1}


def user_law(material: Material, routine: Routine, ours: bool) -> Law:
    return Law(
        lambda points: partial(routine.update, points),
        material.depvar,
        polar=True,
        outputs=TRNO_OUTPUTS if ours else {},
        follows_depvar=True,
    )
