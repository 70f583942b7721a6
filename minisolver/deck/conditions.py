"""Boundary conditions and loads, which stay in force from step to step."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from minisolver.deck.cards import Card, Row
from minisolver.deck.mesh import Mesh
from minisolver.deck.sections import named
from minisolver.deck.surfaces import Surfaces
from minisolver.job import STEADY, Amplitude, Prescribed

TEMPERATURE_DOF = 11

_NAMED_DOFS = {
    "XSYMM": (1, 5, 6), "YSYMM": (2, 4, 6), "ZSYMM": (3, 4, 5),
    "XASYMM": (2, 3, 4), "YASYMM": (1, 3, 5), "ZASYMM": (1, 2, 6),
    "PINNED": (1, 2, 3), "ENCASTRE": (1, 2, 3, 4, 5, 6),
}  # fmt: skip


def read_amplitude(card: Card) -> Amplitude:
    values = [value for row in card.rows for value in row.numbers()]
    if not values or len(values) % 2 or (np.diff(values[0::2]) < 0).any():
        raise card.fail("needs pairs of time and value, with the times in order.")
    return Amplitude(
        np.array(values[0::2]), np.array(values[1::2]),
        card.parameters.get("DEFINITION") == "SMOOTHSTEP",
        card.parameters.get("TIME") == "TOTALTIME",
    )  # fmt: skip


def _grouped(entries: Sequence[tuple[Any, float, Amplitude]]) -> list[Prescribed]:
    groups = defaultdict(list)
    for target, value, amplitude in entries:
        groups[amplitude].append((target, value))
    return [
        Prescribed(np.array([t for t, _ in members]), np.array([v for _, v in members]), amplitude)
        for amplitude, members in groups.items()
    ]


class Conditions:
    """`tables` maps each keyword to its targets, and those to their values and amplitudes."""

    def __init__(
        self, mesh: Mesh, surfaces: Surfaces, amplitudes: dict[str, Amplitude], dimensions: int
    ) -> None:
        self.mesh, self.surfaces, self.amplitudes, self.dimensions = (
            mesh,
            surfaces,
            amplitudes,
            dimensions,
        )
        self.tables: dict[str, dict[Any, list[tuple[float, Amplitude]]]] = defaultdict(dict)
        self.by_velocity: set[tuple[int, int]] = set()
        self.notes: list[str] = []
        self._in_this_step: set[tuple[str, Any]] = set()

    def begin_step(self, cards: Sequence[Card], duration_before: float | None) -> None:
        for card in cards:
            if card.parameters.get("OP") == "NEW":
                self.tables.pop(card.keyword, None)
        self._in_this_step.clear()
        if duration_before is not None:
            used = {
                a for table in self.tables.values() for given in table.values() for _, a in given
            }
            held = {amplitude: amplitude.after_step(duration_before) for amplitude in used}
            for table in self.tables.values():
                for target, given in table.items():
                    table[target] = [(value, held[amplitude]) for value, amplitude in given]

    def read(self, card: Card) -> None:
        amplitude = STEADY
        if "AMPLITUDE" in card.parameters:
            amplitude = named(self.amplitudes, card.name("AMPLITUDE"), "amplitude", card.place)
        table = self.tables[card.keyword]
        for row in (row for row in card.rows if row.fields):
            for target, value in self._entries(card, row):
                # Loads of one step add up. Anything else replaces what stood before.
                adds = "LOAD" in card.keyword and (card.keyword, target) in self._in_this_step
                table[target] = [*(table[target] if adds else []), (value, amplitude)]
                self._in_this_step.add((card.keyword, target))

    def _entries(self, card: Card, row: Row) -> list[tuple[Any, float]]:
        if card.keyword == "DSLOAD":
            if row.word(1) != "P":
                raise row.fail(f"the load type {row.word(1)} is not supported. Use P.")
            faces = named(self.surfaces.faces, row.word(0), "surface of element faces", row.place)
            return [(face, row.number(2)) for face in faces]
        if card.keyword == "DLOAD":
            return self._distributed(row)
        nodes = self.mesh.nodes.find(row.word(0), row.place)
        if card.keyword == "TEMPERATURE":
            return [(node, row.number(1)) for node in nodes]
        if card.keyword == "CLOAD":
            if not 1 <= (dof := row.integer(1)) <= self.dimensions:
                raise row.fail(
                    f"a force acts along 1 to {self.dimensions}; moments are not supported."
                )
            return [(3 * node + dof - 1, row.number(2, 0.0)) for node in nodes]
        return self._boundary(card, row, nodes)

    def _distributed(self, row: Row) -> list[tuple[Any, float]]:
        everything = list(range(len(self.mesh.types)))
        elements = self.mesh.solids(row.word(0), row.place) if row.word(0) else everything
        if row.word(1) == "GRAV":
            direction = np.array([row.number(i, 0.0) for i in (3, 4, 5)])
            if not direction.any():
                raise row.fail("GRAV needs a direction.")
            pull = row.number(2) * direction / np.linalg.norm(direction)
            return [(3 * element + axis, pull[axis]) for element in elements for axis in range(3)]
        if row.word(1) not in {f"P{number}" for number in range(1, 7)} or not row.word(0):
            raise row.fail(f"the load type {row.word(1)} is not supported. Use P1 to P6, or GRAV.")
        return [(self.mesh.face(e, int(row.word(1)[1]), row), row.number(2)) for e in elements]

    def _boundary(self, card: Card, row: Row, nodes: list[int]) -> list[tuple[Any, float]]:
        if row.word(1) in _NAMED_DOFS:
            dofs, value = list(_NAMED_DOFS[row.word(1)]), 0.0
        else:
            first = row.integer(1)
            dofs, value = list(range(first, min(row.integer(2, first), 12) + 1)), row.number(3, 0.0)
        moving = card.parameters.get("TYPE") == "VELOCITY"
        if not dofs or not (
            set(dofs) <= set(range(1, 7)) or (dofs == [TEMPERATURE_DOF] and not moving)
        ):
            raise row.fail("the degrees of freedom must be 1 to 6, or 11 for the temperature.")
        if (
            value
            and set(dofs) & {4, 5, 6}
            and any(s.node in nodes for s in self.surfaces.rigid.values())
        ):
            raise row.fail("a rigid body that rotates is not supported. Hold 4 to 6 at zero.")
        if value and dofs[0] <= 3 and not moving and "AMPLITUDE" not in card.parameters:
            self.notes.append(
                f"{row.place}: as in Abaqus/Explicit, a displacement without an amplitude "
                "holds its "
                "nodes still."
            )
        targets = [(node, dof) for node in nodes for dof in dofs]
        (self.by_velocity.update if moving else self.by_velocity.difference_update)(targets)
        return [(target, value) for target in targets]

    def held(self, node: int) -> set[int]:
        return {dof for dof in range(1, 7) if (node, dof) in self.tables["BOUNDARY"]}

    def in_force(self) -> dict[str, list[Prescribed]]:
        """The fields of a `Step`."""
        lists: dict[str, list[tuple[Any, float, Amplitude]]] = defaultdict(list)
        for keyword, table in self.tables.items():
            for target, given in table.items():
                if keyword == "BOUNDARY":
                    node, dof = target
                    name = "velocities" if target in self.by_velocity else "displacements"
                    if dof == TEMPERATURE_DOF:
                        name, target = "temperatures", node
                    elif dof <= self.dimensions:
                        target = 3 * node + dof - 1
                    else:
                        continue
                elif keyword in ("DLOAD", "DSLOAD"):
                    name = "pressures" if isinstance(target, tuple) else "gravity"
                else:
                    name = "forces" if keyword == "CLOAD" else "temperatures"
                lists[name] += [(target, *each) for each in given]
        names = ("displacements", "velocities", "temperatures", "forces", "pressures", "gravity")
        return {name: _grouped(lists[name]) for name in names}
