"""Which keywords and parameters are supported, which cannot change the answer, and the rest."""

from collections.abc import Iterator, Sequence

from minisolver.deck.cards import Card
from minisolver.job import ELEMENT_TYPES


def _table(**keywords: str) -> dict[str, dict[str, list[str]]]:
    """'A B=X|Y' allows A with any value, and B with X or Y. Hyphens are written as underscores."""
    return {
        keyword.replace("_", "-"): {
            name: values.split("|") if values else []
            for name, _, values in (each.partition("=") for each in allowed.split())
        }
        for keyword, allowed in keywords.items()
    }


MATERIAL = _table(
    DENSITY="",
    ELASTIC="TYPE=ISOTROPIC|ISO",
    PLASTIC="HARDENING=ISOTROPIC|JOHNSONCOOK EXTRAPOLATION=CONSTANT",
    RATEDEPENDENT="TYPE=JOHNSONCOOK",
    EXPANSION="TYPE=ISO ZERO",
    SPECIFICHEAT="",
    CONDUCTIVITY="TYPE=ISO",
    INELASTICHEATFRACTION="",
    DEPVAR="DELETE",
    USERMATERIAL="CONSTANTS TYPE=MECHANICAL",
)
# These may stand before the first step too.
CARRIED = _table(
    BOUNDARY="AMPLITUDE TYPE=DISPLACEMENT|VELOCITY OP=MOD|NEW",
    CONTACT="OP=MOD|NEW",
    CONTACTINCLUSIONS="ALLEXTERIOR",
    CONTACTPROPERTYASSIGNMENT="",
    CONTACTPAIR="INTERACTION CPSET MECHANICALCONSTRAINT=KINEMATIC|PENALTY OP=ADD|DELETE",
)
_PROCEDURE = "EXPLICIT ELEMENTBYELEMENT SCALEFACTOR DIRECTUSERCONTROL IMPROVEDDTMETHOD"
HISTORY = _table(
    DYNAMIC=f"{_PROCEDURE} ADIABATIC",
    DYNAMICTEMPERATURE_DISPLACEMENT=_PROCEDURE,
    BULKVISCOSITY="",
    FIXEDMASSSCALING="ELSET FACTOR DT TYPE=BELOWMIN|UNIFORM|SETEQUALDT",
    CLOAD="AMPLITUDE OP=MOD|NEW",
    DLOAD="AMPLITUDE OP=MOD|NEW",
    DSLOAD="AMPLITUDE OP=MOD|NEW",
    TEMPERATURE="AMPLITUDE OP=MOD",
    OUTPUT="FIELD HISTORY NUMBERINTERVAL TIMEINTERVAL TIMEPOINTS TIMEMARKS FREQUENCY VARIABLE OP "
    "NAME FILTER SENSOR",
)
MODEL = _table(
    NODE="NSET SYSTEM=R",
    ELEMENT=f"ELSET TYPE={'|'.join(ELEMENT_TYPES)}|MASS|ROTARYI",
    ELSET="ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    NSET="NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    SURFACE="NAME INTERNAL TYPE=ELEMENT|NODE|SEGMENTS|CYLINDER|REVOLUTION FILLETRADIUS=0|0.|0.0",
    RIGIDBODY="REFNODE ANALYTICALSURFACE POSITION=INPUT",
    MASS="ELSET TYPE=ISOTROPIC",
    ROTARYINERTIA="ELSET",
    ORIENTATION="NAME SYSTEM=RECTANGULAR DEFINITION=COORDINATES",
    SECTIONCONTROLS="NAME HOURGLASS=RELAXSTIFFNESS|STIFFNESS|VISCOUS|COMBINED DISTORTIONCONTROL=NO "
    "ELEMENTDELETION=YES|NO KINEMATICSPLIT=AVERAGESTRAIN SECONDORDERACCURACY=NO",
    SOLIDSECTION="ELSET MATERIAL ORIENTATION CONTROLS",
    INITIALCONDITIONS="TYPE=VELOCITY|TEMPERATURE|SOLUTION",
)
ANYWHERE = _table(
    AMPLITUDE="NAME DEFINITION=TABULAR|SMOOTHSTEP TIME=STEPTIME|TOTALTIME VALUE=RELATIVE",
    TIMEPOINTS="NAME",
    SURFACEINTERACTION="NAME",
    FRICTION="SLIPTOLERANCE",
    SURFACEBEHAVIOR="PRESSURE-OVERCLOSURE=HARD",
)
STRUCTURE = _table(
    HEADING="",
    PART="NAME",
    ENDPART="",
    ASSEMBLY="NAME",
    ENDASSEMBLY="",
    INSTANCE="NAME PART",
    ENDINSTANCE="",
    MATERIAL="NAME",
    STEP="NAME NLGEOM=YES| INC",
    ENDSTEP="",
)
SUPPORTED = {**STRUCTURE, **MODEL, **MATERIAL, **CARRIED, **HISTORY, **ANYWHERE}

# Requests for output that the run folder holds anyway, or that only Abaqus's own files have.
SKIPPED = {
    "PREPRINT", "RESTART", "NODEOUTPUT", "ELEMENTOUTPUT", "CONTACTOUTPUT", "ENERGYOUTPUT",
    "INCREMENTATIONOUTPUT", "INTEGRATEDOUTPUT", "INTEGRATEDOUTPUTSECTION", "MONITOR", "PRINT",
    "DIAGNOSTICS", "FILEOUTPUT", "NODEFILE", "ELFILE", "ENERGYFILE", "NODEPRINT", "ELPRINT",
    "PHYSICALCONSTANTS", "FILTER",
}  # fmt: skip
_NOT_HARMLESS = {"RESTART": "READ", "FILTER": "HALT"}


def is_skipped(card: Card) -> bool:
    return card.keyword in SKIPPED and _NOT_HARMLESS.get(card.keyword) not in card.parameters


def refusals(card: Card) -> Iterator[str]:
    remedy = "Remove it, or run this deck in Abaqus."
    if card.keyword not in SUPPORTED:
        yield str(card.fail(f"is not supported, and could change the answer. {remedy}"))
        return
    allowed = SUPPORTED[card.keyword]
    for name, value in card.parameters.items():
        if name not in allowed:
            yield str(
                card.fail(f"with {name} is not supported, and could change the answer. {remedy}")
            )
        elif allowed[name] and value not in allowed[name]:
            choices = ", ".join(filter(None, allowed[name]))
            yield str(card.fail(f"with {name}={value} is not supported. Use one of: {choices}."))


def skipped_note(cards: Sequence[Card]) -> list[str]:
    firsts: dict[str, Card] = {}
    for card in filter(is_skipped, cards):
        firsts.setdefault(card.keyword, card)
    listed = ", ".join(
        f"*{c.spelling} (line {c.place.rpartition(':')[2]})" for c in firsts.values()
    )
    return [f"Skipped, since they cannot change the answer: {listed}."] if firsts else []
