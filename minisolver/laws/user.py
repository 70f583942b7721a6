"""A compiled VUMAT as a law."""

from functools import partial

from minisolver.laws.protocol import Law
from vumat.contract import STATE_PLACES
from vumat.host.routine import Routine

# Where a trno VUMAT keeps what the results show.
TRNO_OUTPUTS = {"TEMP": STATE_PLACES["temperature"] - 1, "EXCURSION": STATE_PLACES["excursion"] - 1}


def routine_law(routine: Routine, depvar: int, ours: bool = False) -> Law:
    outputs = TRNO_OUTPUTS if ours else {}
    return Law(
        lambda points: partial(routine.update, points),
        depvar,
        polar=True,
        outputs=outputs,
        follows_depvar=True,
    )
