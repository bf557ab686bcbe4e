"""The bifurcation diagram in one parameter."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from trophon.analysis.arguments import interval, key_of, run_settings
from trophon.analysis.dynamics.attractors import Attractor, distinct, settle
from trophon.analysis.dynamics.branches import Branch, Point, Sheet
from trophon.analysis.dynamics.equilibria import unsearched
from trophon.analysis.dynamics.faces import Face, Root, released, same_state, search
from trophon.analysis.dynamics.family import Family
from trophon.analysis.dynamics.hopf import criticality
from trophon.analysis.dynamics.periodic import tables
from trophon.analysis.dynamics.periodic.branch import CyclePoint
from trophon.analysis.dynamics.periodic.search import CycleSearch
from trophon.analysis.dynamics.regimes import with_latecomer
from trophon.analysis.dynamics.seasons import UNROUND, period_of, space_of, warn_of_clock, without_idle_forcing
from trophon.analysis.dynamics.spectrum import NEUTRAL, Spectrum
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.analysis.dynamics.tables import community, joined, shown, table
from trophon.engine.settings import Settings
from trophon.errors import InputError, RunFailed, warn
from trophon.inputs.checks import whole_number
from trophon.models import Model, dynamics_of

SEARCHED_AT = (0.000618, UNROUND, 0.999382)  # shares of the range; its very ends are often degenerate
CYCLE_VALUES = 40
CYCLE_PATIENCE = 8
FORCED_STARTS = 2  # random ones at each value, since a forcing often leaves a choice of cycles
FACTS = ["period", "present", "entering", "others_stable", "criticality"]
COLUMN_TYPES = {"period": float, "others_stable": bool}  # so that an empty table can be filtered too


class Bifurcations:
    """Branches of equilibria, and of cycles, in one parameter, and the points at which they change.

    Attributes:
        parameter: The parameter's name.
        notes: Where the search failed or was cut short. It is empty if neither happened.
    """

    def __init__(
        self, family: Family, space: StateSpace, branches: list[Branch], notes: list[str], run: Settings
    ) -> None:
        self.model, self.parameter, self.notes = family.model, family.keys[0], notes
        self._family, self._space, self._branches, self._settings = family, space, branches, run
        self._member = family.at(*family.inside)
        self._show = shown(self._member, space)
        self._points: list[Point] = []
        for point in sorted((p for branch in branches for p in branch.points), key=lambda p: p.value):
            if family.within(point.value) and not any(self._same(point, known) for known in self._points):
                self._points.append(point)
        self._followed: CycleSearch | None = None

    @property
    def _rows(self) -> list[Point | CyclePoint]:
        every: list[Point | CyclePoint] = [*self._points, *(self._followed.points if self._followed else [])]
        return sorted(every, key=lambda point: point.value)

    def _same(self, a: Point, b: Point) -> bool:
        near = abs(a.value - b.value) < 1e-7 * self._family.scale(np.array([a.value]))[0]
        return near and a.kind == b.kind and same_state(self._space, a.x, b.x)

    @cached_property
    def points(self) -> pd.DataFrame:
        """A row for each bifurcation, with its `kind`, the parameter's `value`, and the state there.

        `period` is that of the cycle, which at a Hopf point is just being born, and `criticality` says whether it is
        born stable. `entering` is the species or trait that enters or leaves at a transcritical point.
        `others_stable` says that no other direction is unstable, so that a run can show the change.
        """
        facts = [{"kind": point.kind, "value": point.value} | self._facts(point) for point in self._rows]
        states = [point.x if isinstance(point, Point) else point.node.state for point in self._rows]
        return table(facts, ["kind", "value", *FACTS], states, self._show).astype(COLUMN_TYPES | {"value": float})

    def _facts(self, point: Point | CyclePoint) -> dict[str, object]:
        facts: dict[str, object] = {"others_stable": point.unstable == 0, "criticality": ""}
        facts["entering"] = self._member.labels[point.entry] if point.entry >= 0 else ""
        if isinstance(point, CyclePoint):
            return facts | {"period": point.node.period, "present": tables.present(point.node)}
        if point.kind == "hopf":
            dynamics = dynamics_of(self._family.at(point.value))
            facts["criticality"] = criticality(Face(self._space, point.x), dynamics, point.frequency)
        period = 2 * np.pi / (point.frequency * self._space.rate) if point.frequency else np.nan
        return facts | {"period": period, "present": joined(community(self.model, point.x))}

    @cached_property
    def cycle_branches(self) -> pd.DataFrame | None:
        """The cycles along each `branch`, in order, with the `low` and `high` of each entry; None unless followed.

        `multiplier` is the largest modulus among the `multipliers`, and `kind` marks a bifurcation.
        """
        return self._followed and tables.branch_table(self._followed, self._show)

    @cached_property
    def multipliers(self) -> pd.DataFrame | None:
        """The Floquet multipliers of each `cycle`, which is a row of `cycle_branches`; None unless followed.

        That of a shift along a free cycle, which is 1, is left out. `invader` names the entry, if it is the factor by
        which an absent species grows in one period when rare.
        """
        return self._followed and tables.multiplier_table(self._followed, self._member.labels)

    @cached_property
    def branches(self) -> pd.DataFrame:
        """The equilibria along each `branch`, in order, with the number of `unstable_directions`.

        `present` names the branch's species, one of which may have reached 0 at its end.
        """
        facts: list[dict[str, object]] = []
        states = []
        for number, branch in enumerate(self._branches):
            for u, spectrum in branch.nodes:
                states.append(branch.sheet.reported(u))
                present = joined(community(self.model, branch.sheet.face.present(states[-1])))
                stability = {"stable": spectrum.unstable == 0, "unstable_directions": spectrum.unstable}
                facts.append({"branch": number, "value": u[-1], "present": present} | stability)
        return table(facts, ["branch", "value", "present", "stable", "unstable_directions"], states, self._show)

    @cached_property
    def cycles(self) -> pd.DataFrame:
        """The `low` and `high` of each `entry` wherever a run does not come to rest, at 40 values of the parameter.

        It is worked out when first asked for. `kind` is as for an `Attractor`.
        """
        rows = []
        for value, attractors in self._attractors:
            for number, found in enumerate(one for one in attractors if one.kind != "equilibrium"):
                low, high = found._extremes
                rows += [(value, number, found.kind, found.period, e, low[i], high[i]) for e, i in self._show.items()]
        return pd.DataFrame(rows, columns=["value", "attractor", "kind", "period", "entry", "low", "high"])

    @cached_property
    def _attractors(self) -> list[tuple[float, list[Attractor]]]:
        found = []
        for turn, value in enumerate(np.linspace(self._family.low[0], self._family.high[0], CYCLE_VALUES).tolist()):
            space = space_of(model := without_idle_forcing(self._family.at(value)))
            starts = [np.where(space.clock, space.initial, x) for x in (model.initial, *self._beside_spirals(value))]
            if period_of(model):
                starts += [with_latecomer(space, FORCED_STARTS * turn + i) for i in range(FORCED_STARTS)]
            runs = [settle(model, space, self._settings, x, CYCLE_PATIENCE) for x in starts]
            found.append((value, [one for one, _ in distinct(runs)]))
        return found

    def _follow_cycles(self, most: int, guesses: list[tuple[Root, float]]) -> None:
        """`guesses` are equilibria at a few values: under a forcing, those of the rates as they are at one moment."""
        self._followed = found = CycleSearch(self._family, self._space, self._settings)
        is_forced = period_of(self._member) is not None
        for point in self._points:
            if point.kind == "hopf":
                found.add_hopf(point)
        runs = [(one, value, 0) for value, attractors in self._attractors for one in attractors]
        for root, value in guesses:
            if is_forced:
                found.add_guess(root.x, value, root.spectrum.unstable)
            elif (root.spectrum.within.real > NEUTRAL).sum() == 2 and (root.spectrum.invasion > -np.inf).any():
                # A cycle that others can invade shows in no run, unless they are kept out.
                model, x = self._family.at(value), self._nudged(root.x)
                runs.append((settle(model, space_of(model), self._settings, x, CYCLE_PATIENCE), value, 1))
        kinds = ("cycle", "equilibrium") if is_forced else ("cycle",)  # under a forcing, rest is a cycle of no size
        for one, value, instability in runs:
            if one.kind in kinds and is_forced == (period_of(one.model) is not None):  # not where a forcing is idle
                found.add_run(one, value, instability)
        found.follow(most)
        self.notes += found.notes

    def _nudged(self, x: np.ndarray) -> np.ndarray:
        return x * np.where(np.arange(len(x)) < self._space.species, 1.05, 1)

    def _beside_spirals(self, value: float) -> list[np.ndarray]:
        """States beside the equilibria whose only instability is an oscillation, where a cycle is to be expected."""
        found = []
        for branch in self._branches:
            u, spectrum = min(branch.nodes, key=lambda node: abs(node.u[-1] - value))
            values = [node.u[-1] for node in branch.nodes]
            if _spirals(spectrum) and min(values) <= value <= max(values):
                x = self._nudged(branch.sheet.state(u))
                for entry in np.flatnonzero(branch.sheet.space.resting(x) & ~self._space.fixed).tolist():
                    x = released(self._space, x, entry, 1e-4)
                found.append((spectrum.unstable, x))
        return [x for _, x in sorted(found, key=lambda pair: pair[0])[:2]]

    def __repr__(self) -> str:
        branches = len(self._branches) + (len(self._followed.branches) if self._followed else 0)
        about = f"<Bifurcations in {self.parameter}: {len(self._rows)} points on {branches} branches>"
        return " ".join([about, *self.notes])


def _spirals(spectrum: Spectrum) -> bool:
    """Whether it is unstable along its face, and only by oscillating."""
    growing = spectrum.within[spectrum.within.real > NEUTRAL]
    return bool(len(growing) and (growing.imag != 0).all())


def shown_entries(diagram: Bifurcations) -> list[str]:
    """The species and traits that are the last columns of its tables."""
    return list(diagram._show)


def point_heights(diagram: Bifurcations, entry: str) -> np.ndarray:
    """The value of an entry at each point; on a cycle, its highest."""
    states = (point.x if isinstance(point, Point) else point.node.extremes[1] for point in diagram._rows)
    return np.array([x[diagram._show[entry]] for x in states])


def bifurcate(
    model: Model,
    parameter: str,
    range: Sequence[float],
    *,
    max_branches: int | None = None,
    max_faces: int = 64,
    follow_cycles: bool = False,
    max_cycles: int | None = None,
    **run: Any,
) -> Bifurcations:
    """Follow a model's equilibria, stable or not, as a parameter varies, and locate their bifurcations.

    A forced model has no equilibria, so its cycles are followed instead.

    Args:
        model: The model.
        parameter: A name, which sets all its entries alike, one entry, such as "mortality[prey]", or a key of a
            forcing or an event, such as "forcing.season.amplitude".
        range: The lowest and the highest value.
        max_branches: The most branches to follow that are unstable where they are met, least unstable first. By
            default 60, or 10 in a web of more than 8 species. Branches met where stable are always followed.
        max_faces: As for `equilibria`, in the search for places to start.
        follow_cycles: Follow the cycles too, stable or not, and add their bifurcations to the points.
        max_cycles: The most branches of cycles to follow, least unstable first. By default 12, or 2 in a web of more
            than 8 species. Giving it implies `follow_cycles`.
        run: Any key of a study's `[run]` table, for the runs behind `cycles`.

    Raises:
        RunFailed: If no equilibrium is found, or in a forced model no cycle.
    """
    key = key_of(parameter)
    family = Family(model, {key: interval(key, range)})
    branches_by_default, cycles_by_default = (60, 12) if model.web.n_species <= 8 else (10, 2)
    most_branches = branches_by_default if max_branches is None else whole_number("max_branches", max_branches, 1)
    most_cycles = cycles_by_default if max_cycles is None else whole_number("max_cycles", max_cycles, 1)
    max_faces, follow_cycles = whole_number("max_faces", max_faces, 1), follow_cycles or max_cycles is not None
    is_forced, settings = one_period(family), run_settings(model, run)
    if is_forced and max_branches is not None:
        warn("max_branches has no effect: a forced model has no equilibria. For its cycles, give max_cycles.")
    warn_of_clock(member := family.at(*family.inside), space := space_of(member))
    roots = [
        (root, float(value))
        for value in family.low + np.array(SEARCHED_AT) * (family.high - family.low)
        for root in search(family.at(value), space, max_faces=max_faces, starts=3)
    ]
    if not (roots or is_forced):
        raise RunFailed(f"No equilibrium was found at any of three values of {key}. Try another range.")
    notes = unsearched(space, max_faces)
    branches = [] if is_forced else _equilibrium_branches(family, space, roots, most_branches, notes)
    diagram = Bifurcations(family, space, branches, notes, settings)
    if is_forced or (follow_cycles and not space.clock.any()):
        diagram._follow_cycles(most_cycles, roots)
    if is_forced and diagram._followed and not diagram._followed.branches:
        raise RunFailed(f"No cycle was found at any value of {key}. Try another range.")
    return diagram


def one_period(family: Family) -> bool:
    """Whether the models are forced. Their period may change with the parameters, but not jump."""
    is_forced = period_of(family.at(*family.inside)) is not None
    if any(is_forced != (period_of(family.at(*ends)) is not None) for ends in (family.low, family.high)):
        raise InputError(f"The model is forced in only a part of the range of {family.keys[-1]}. Narrow the range.")
    return is_forced


def _equilibrium_branches(
    family: Family, space: StateSpace, roots: list[tuple[Root, float]], max_branches: int, notes: list[str]
) -> list[Branch]:
    key, order = family.keys[0], count()
    waiting = [(root.spectrum.unstable, next(order), root.x, value) for root, value in roots]
    heapq.heapify(waiting)
    branches: list[Branch] = []
    left = max_branches
    while waiting:
        unstable, _, x, value = heapq.heappop(waiting)
        face = Face(space, x)
        if any(branch.sheet.face.key == face.key and branch.holds(x, value) for branch in branches):
            continue
        if (left := left - (unstable > 0)) < 0:
            notes.append(f"Only {max_branches} unstable branches were followed. Raise max_branches for more.")
            break
        sheet = Sheet(family, face, _lasting_neutral(family, face, value))
        branches.append(branch := Branch(sheet, sheet.packed(x, value)))
        name = f"branch {len(branches) - 1}"
        failures = filter(family.within, branch.failures)
        notes += [f"Continuation did not converge on {name} near {key} = {at:.6g}." for at in failures]
        for point, seed, at in branch.seeds:
            if seed is not None:
                heapq.heappush(waiting, (point.unstable, next(order), seed, at))
            elif not point.degenerate and family.within(at):
                notes.append(f"The branch that crosses {name} at {key} = {at:.6g} could not be started.")
    return branches


def _lasting_neutral(family: Family, face: Face, value: float) -> np.ndarray:
    """The entries to hold. A line of equilibria that exists at this value alone is a branch, and is followed."""
    held = face.neutral(dynamics_of(family.at(value)), face.x)
    if held.any():
        sheet = Sheet(family, face, held)
        u = sheet.packed(face.x, value)
        matrix = sheet.jacobian(u) * sheet.scale(u)
        if np.linalg.svd(np.vstack([matrix, np.zeros(len(u))]), compute_uv=False)[-1] > 1e-6:
            held[np.flatnonzero(held)[-1]] = False
    return held
