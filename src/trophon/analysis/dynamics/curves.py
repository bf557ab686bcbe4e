"""Bifurcations traced as curves in two parameters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from trophon.analysis.arguments import interval, key_of
from trophon.analysis.dynamics.bifurcations import COLUMN_TYPES, FACTS, Bifurcations, one_period
from trophon.analysis.dynamics.branches import CRITICAL, Point, Sheet
from trophon.analysis.dynamics.continuation import correct, follow, passes_through
from trophon.analysis.dynamics.faces import Face
from trophon.analysis.dynamics.family import Family, present_value
from trophon.analysis.dynamics.hopf import criticality
from trophon.analysis.dynamics.periodic import loci, tables
from trophon.analysis.dynamics.periodic.branch import CyclePoint, unstable
from trophon.analysis.dynamics.periodic.stepping import Walk
from trophon.analysis.dynamics.seasons import space_of
from trophon.analysis.dynamics.tables import community, joined, shown, table
from trophon.errors import InputError
from trophon.inputs.labels import is_mask

KINDS = ("transcritical", "fold", "hopf")


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationCurves:
    """Bifurcations in the plane of two parameters.

    Attributes:
        parameters: The two names. One that a column already has, such as "period", becomes "parameters.period".
        table: The points along each `curve`, in order, with a column for each parameter; otherwise as
            `Bifurcations.points`.
        notes: Where a curve could not be followed.
    """

    parameters: tuple[str, str]
    table: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        about = f"<BifurcationCurves in {' and '.join(self.parameters)}: {self.table['curve'].nunique()} curves>"
        return " ".join([about, *self.notes])


class Locus:
    """The equilibria of a sheet at which one more equation holds: that which defines a kind of bifurcation."""

    def __init__(self, sheet: Sheet, kind: str, entry: int, frequency: float) -> None:
        self.sheet, self.kind, self.entry, self.frequency = sheet, kind, entry, frequency
        self.lower, self.upper, self.stops = sheet.lower, sheet.upper, sheet.stops
        self.visited: dict[bytes, tuple[np.ndarray, float]] = {}

    def scale(self, u: np.ndarray) -> np.ndarray:
        return self.sheet.scale(u)

    def residual(self, u: np.ndarray) -> np.ndarray:
        return np.append(self.sheet.residual(u), self._test(u))

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        return np.vstack([self.sheet.jacobian(u), np.concatenate(self.sheet.differences(self._test, u, 0))])

    def visit(self, u: np.ndarray) -> None:
        """Keep track of which pair of eigenvalues is the critical one."""
        if self.kind == "hopf":
            self.frequency = self.frequency_at(u)
            self.visited[u.tobytes()] = u, self.frequency

    def frequency_at(self, u: np.ndarray) -> float:
        if self.kind != "hopf":
            return np.nan
        if known := self.visited.get(u.tobytes()):
            return known[1]
        within, scale = self.sheet.spectrum(u).within, self.scale(u)
        pairs = sorted(within[within.imag > 0], key=lambda z: abs(z.real)) or [0j]
        critical = [z.imag for z in pairs if abs(z.real) <= abs(pairs[0].real) + CRITICAL]  # others may be neutral
        seen = self.visited.values()
        _, near = min(seen, key=lambda one: np.abs((one[0] - u) / scale).max(), default=(u, self.frequency))
        return float(min(critical, key=lambda frequency: abs(frequency - near)))

    def criticality(self, u: np.ndarray) -> str:
        if self.kind != "hopf":
            return ""
        return criticality(Face(self.sheet.space, self.sheet.state(u)), self.sheet.dynamics(u), self.frequency_at(u))

    def _test(self, u: np.ndarray) -> np.ndarray:
        sheet = self.sheet
        dynamics, x = sheet.dynamics(u), sheet.state(u)
        if self.kind == "transcritical":
            return sheet.face.invasion(dynamics, x)[0][[self.entry]]
        x = sheet.face.seen(x)
        if self.kind == "fold":
            # The smallest singular value, signed by its vectors' orientation, stays smooth where eigenvalues collide.
            matrix = sheet.space.linearised(dynamics, x, sheet.unknown, per_capita=True)
            return np.linalg.svd(matrix, compute_uv=False)[-1:] * np.linalg.slogdet(matrix)[0]
        within = np.linalg.eigvals(sheet.space.linearised(dynamics, x, sheet.face.free))
        pair = min(within[within.imag > 0], key=lambda z: abs(z - 1j * self.frequency), default=np.nan)
        return np.array([np.real(pair)])


def bifurcation_curves(
    diagram: Bifurcations, parameter: str, range: Sequence[float], *, points: Iterable[int] | None = None
) -> BifurcationCurves:
    """Trace the points of a diagram as a second parameter varies too: all but corners, and where branches cross.

    Args:
        diagram: What `bifurcate` gave.
        parameter: The second parameter.
        range: Its lowest and highest value. The model's own value must lie between them.
        points: The rows of `diagram.points` to trace, as their numbers or as a mask; by default all.
    """
    if not isinstance(diagram, Bifurcations):
        raise InputError(f"bifurcation_curves needs the result of bifurcate, not {diagram!r}.")
    family, start = widened(diagram._family, parameter, range)
    known = dict(enumerate(diagram._rows))
    rows = _chosen_rows(points, len(known))
    if missing := [row for row in rows if row not in known]:
        raise InputError(f"The diagram has {len(known)} points, numbered from 0, so there is no point {missing[0]!r}.")
    tracing, chosen = _Tracing(diagram, family, start), [known[row] for row in rows]
    tracing.of_equilibria([point for point in chosen if isinstance(point, Point) and point.kind in KINDS])
    tracing.of_cycles([point for point in chosen if isinstance(point, CyclePoint) and point.kind in loci.KINDS])
    first, second = tracing.columns
    found = table(tracing.facts, ["curve", "kind", first, second, *FACTS], tracing.states, tracing.show)
    return BifurcationCurves((first, second), found.astype(COLUMN_TYPES), tracing.notes)


def widened(first: Family, parameter: str, range: Sequence[float]) -> tuple[Family, float]:
    """With a second parameter, and its value where the curves start. It needs no diagram, so it can be tried first."""
    if (key := key_of(parameter)) in first.keys:
        raise InputError(f"The diagram already varies {key}. Name another parameter.")
    was_forced, family = one_period(first), Family(first.model, first.ranges | {key: interval(key, range)})
    if not family.low[1] <= (start := present_value(first.model, key)) <= family.high[1]:
        raise InputError(f"The curves start at the model's {key}, {start:g}. Widen the range to include it.")
    if one_period(family) != was_forced:
        raise InputError(f"The diagram is of a model that is not forced. Make it again with {key} other than 0.")
    return family, start


def _chosen_rows(points: Iterable[int] | None, count: int) -> list[int]:
    if points is None:
        return list(range(count))
    if not is_mask(rows := list(points)):
        return rows
    if hasattr(points, "keys"):  # a Series, perhaps of only some of the rows
        return list(compress(points.keys(), rows))
    if len(rows) != count:
        raise InputError(f"points has {len(rows)} truth values, but the diagram has {count} points. Give one for each.")
    return list(compress(range(count), rows))


class _Tracing:
    """The rows of a table of curves. Each curve begins where the second parameter is `start`."""

    def __init__(self, diagram: Bifurcations, family: Family, start: float) -> None:
        self.diagram, self.family, self.start = diagram, family, start
        self.member = family.at(family.inside[0], start)
        self.space = space_of(self.member)
        self.columns = [f"parameters.{key}" if key in ("curve", "kind", *FACTS) else key for key in family.keys]
        self.show = shown(self.member, self.space)
        # Where the diagram's entries are in the state, since a second parameter can add some.
        self.places = [self.member.labels.index(label) for label in diagram._member.labels]
        self.facts: list[dict[str, object]] = []
        self.states: list[np.ndarray] = []
        self.notes: list[str] = []
        self.count = 0  # of the curves that are in the table

    def of_equilibria(self, points: list[Point]) -> None:
        curves: list[tuple[Point, Locus, list[np.ndarray]]] = []
        for point in points:
            locus = self._locus(point)
            u = locus.sheet.packed(locus.sheet.face.x, point.value, self.start)
            found = correct(locus, u, np.arange(len(u)) == len(u) - 1)
            if found is None:
                self._note_no_start(point)
            elif not any(_alike(locus, other) and _passes(other, nodes, found) for _, other, nodes in curves):
                path = follow(locus, found, locus.visit)
                self.notes += [_why_it_ends(self.count + len(curves), locus, end, found) for end in path.failures]
                curves.append((point, locus, path.nodes))
        for point, locus, nodes in curves:
            for u in nodes:
                x = locus.sheet.reported(u)
                facts = {
                    "period": 2 * np.pi / (locus.frequency_at(u) * self.space.rate),
                    "present": joined(community(self.member, locus.sheet.face.present(x))),
                    "others_stable": bool((locus.sheet.spectrum(u).eigenvalues.real <= CRITICAL).all()),
                    "criticality": locus.criticality(u),
                }
                self._add_row(point, u[-2:], x, facts)
            self.count += 1

    def of_cycles(self, points: list[CyclePoint]) -> None:
        traced: dict[tuple[str, int, bytes], list[Walk]] = {}
        for point in points:
            if (first := loci.first_node(point, self.family, self.space, self.places, self.start)) is None:
                self._note_no_start(point)
                continue
            alike = traced.setdefault((point.kind, point.entry, first.shooting.face.key), [])
            if any(step.holds(first) for walk in alike for step in walk.steps):
                continue
            alike += (walks := loci.trace(first))
            sides = [[step.b for step in walk.steps[: -1 if walk.end == "resonance" else None]] for walk in walks]
            for walk, side in zip(walks, sides, strict=True):
                if why := loci.ENDS.get(walk.end):
                    where = _place(self.family, [first, *side][-1].cycle.values)
                    self.notes.append(f"Curve {self.count} ({point.kind}) ends near {where}, where {why}.")
            for node in [*(sides[1][::-1] if len(sides) > 1 else []), first, *sides[0]]:
                facts = {"period": node.period, "present": tables.present(node), "criticality": ""}
                facts["others_stable"] = unstable(node, loci.ON_CIRCLE) == 0
                self._add_row(point, node.cycle.values, node.state, facts)
            self.count += 1

    def _locus(self, point: Point) -> Locus:
        x, held = self.space.initial.copy(), np.zeros(self.space.size, dtype=bool)
        x[self.places], held[self.places] = point.x, point.held
        entry = self.places[point.entry] if point.entry >= 0 else -1
        frequency = point.frequency * self.diagram._space.rate / self.space.rate
        return Locus(Sheet(self.family, Face(self.space, x), held), point.kind, entry, frequency)

    def _add_row(self, origin: Point | CyclePoint, values: np.ndarray, x: np.ndarray, facts: dict[str, object]) -> None:
        entering = self.diagram._member.labels[origin.entry] if origin.entry >= 0 else ""
        place = dict(zip(self.columns, values, strict=True))
        self.facts.append({"curve": self.count, "kind": origin.kind, "entering": entering} | place | facts)
        self.states.append(x)

    def _note_no_start(self, point: Point | CyclePoint) -> None:
        self.notes.append(f"No curve could be started from the {point.kind} point at {point.value:.6g}.")


def _place(family: Family, values: np.ndarray) -> str:
    return ", ".join(f"{key} = {value:.6g}" for key, value in zip(family.keys, values, strict=True))


def _alike(a: Locus, b: Locus) -> bool:
    same_unknowns = a.sheet.face.key == b.sheet.face.key and np.array_equal(a.sheet.held, b.sheet.held)
    return same_unknowns and (a.kind, a.entry) == (b.kind, b.entry)


def _passes(locus: Locus, nodes: list[np.ndarray], u: np.ndarray) -> bool:
    locus.visit(u)
    return passes_through(locus, nodes, u)


def _why_it_ends(number: int, locus: Locus, end: np.ndarray, start: np.ndarray) -> str:
    where = _place(locus.sheet.family, end[-2:])
    if locus.frequency_at(end) < 0.02 * locus.frequency_at(start):
        return f"Curve {number} (hopf) ends near {where}, where its period grows without bound."
    return f"Continuation did not converge on curve {number} ({locus.kind}) near {where}."
