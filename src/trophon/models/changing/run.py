"""The one mechanism: at an extinction or a set time, a rule is shown the community, and may change its web.

The solver tells of each extinction without stopping, so a rule that changes nothing leaves the run as it was. After a
change the run goes on in a new segment, from the same coordinates and with the same compiled equations.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from trophon.engine.settings import Request, Settings, Solution
from trophon.engine.solver.records import VISIT, Jump
from trophon.equations.domains import LINK, SPECIES, Domain
from trophon.equations.dynamics import Dynamics
from trophon.equations.evaluate import Program
from trophon.equations.leaves import Positive
from trophon.equations.system import ZERO
from trophon.errors import InputError, suggest
from trophon.language.community import Community, Edits
from trophon.language.parameters import MASS, OWN_MASS
from trophon.models.changing.history import (
    ARRIVAL,
    EXTINCTION,
    LOST_LINK,
    NEW_LINK,
    Change,
    History,
    Made,
    Piece,
    as_bits,
)
from trophon.models.changing.refusals import check_for_new, check_for_rules, check_unforced
from trophon.models.changing.rules import NEEDS, Rule, Rules
from trophon.models.changing.stage import FACTOR, Passage, Stage, addition, with_new_links
from trophon.models.changing.totals import Totals
from trophon.models.formulation import Variant
from trophon.models.model import Model
from trophon.models.running import solve_all
from trophon.models.states import budgets
from trophon.models.streams import OwnStreams, run_seed
from trophon.models.values import Value

MOST_VISITS = 256  # in one segment


def follow(runs: Sequence["ChangingRun"], goes_on: bool = False) -> list[Solution]:
    """Take runs to their ends. In each round, all that share their equations go side by side."""
    while going := [run for run in runs if run.solution is None]:
        groups: dict[Variant, list[ChangingRun]] = defaultdict(list)
        for run in going:
            groups[run.stage.recipe.variant].append(run)
        for group in groups.values():
            requests = [run.request() for run in group]
            found = solve_all([run.stage.model for run in group], [run.y for run in group], requests, goes_on=goes_on)
            for run, request, solution in zip(group, requests, found, strict=True):
                run.go_on(request, solution)
        goes_on = True
    return [run.solution for run in runs if run.solution]


def _made_by(dynamics: Dynamics, species: np.ndarray) -> np.ndarray:
    """The stocks that these species fill, as a plant does its nectar. Others could feed on them in their absence."""
    found = dynamics.open & dynamics.of_kind(Positive) & np.isin(dynamics.owners, np.flatnonzero(species))
    found[: len(species)] = False
    for _, _, entries in budgets(dynamics):
        found[entries] = False
    return found


class ChangingRun:
    """One run with rules. With no `start`, an assembly begins with nothing alive."""

    def __init__(
        self,
        rules: Rules,
        model: Model,
        settings: Settings,
        start: np.ndarray | None = None,
        times: np.ndarray | None = None,
        averages: bool = False,
        mourned: Collection[str] = (),
    ) -> None:
        self._settings, self._rules, self._averages = settings, rules, averages
        self._times, self._rows = np.empty(0) if times is None else times, 0
        self.stage, self.t, web = Stage(model, model), 0.0, model.web
        self.y = (self.stage.start if start is None else start).copy()
        self._check()
        self._present = np.ones(web.n_species, bool)
        if rules.assembly:
            self._present = (self.y[: web.n_species] > ZERO) & (web.nonliving | (start is not None))
            self.y[: web.n_species][~self._present & ~web.nonliving] = -np.inf  # an empty pool can still fill
            if start is None:
                self.y[_made_by(model._dynamics, ~self._present)] = ZERO
        self.threshold, self.pool, self.names_used = settings.threshold, web.names, set(web.names)
        self.history, self._totals = History(web, self._present.copy()), Totals(model._dynamics.system)
        self._lost_at = np.full(web.n_species, np.nan)
        self._mourned = {name for name, y in zip(web.names, self.y, strict=False) if y <= ZERO and name in mourned}
        self._calls = {"rewiring": 0, "assembly": 0}
        self._heard, self._pending, self._streams = 0.0, Edits(), OwnStreams(run_seed(*model._draws))
        self._visited: dict[float, tuple[np.ndarray, bool]] = {}  # in this segment: the state given back, and any stop
        self.solution: Solution | None = None
        self._arrive()

    def _check(self) -> None:
        rules, recipe = self._rules, self.stage.recipe
        rules.check(self._settings)
        check_for_rules(self.stage.model)
        if rules.rewiring:
            check_for_new(self.stage.model, [LINK])
        if rules.rewiring and rules.attack_factor != 1:
            with_new_links(recipe)
        if rules.rewiring and rules.rewiring.name == "diet_breadth":
            check_unforced(self.stage.model, MASS.name, "rewiring: diet_breadth")
        for rule in filter(None, (rules.rewiring, rules.assembly)):
            for name in NEEDS.get(rule.name, ()):
                if not self._has(name):
                    fix = "Use the allhoff preset." if rule.name == "evolution" else "Give the web masses."
                    raise InputError(f"{rule.table}: {rule.name} needs each species' {name}, and there is none. {fix}")

    def request(self) -> Request:
        """For the next segment. Stretches begin at the last arrival, since the fate of a survivor is judged on them."""
        rules, come, times = self._rules, self._calls["assembly"], self._times[self._rows :]
        visits = np.zeros(self._count_visits(), Jump.dtype)
        visits["time"], visits["entry"] = np.arange(come, come + len(visits)) * rules.every, VISIT
        stop = (come + len(visits)) * rules.every if rules.assembly and come < rules.arrivals else math.inf
        return Request(
            self._settings,
            times[: times.searchsorted(stop)],
            self._averages,
            stop_at_loss=False,
            t_start=self.t,
            jumps=visits,
            t_stop=stop,
            watched_from=max(come - 1, 0) * rules.every,
            at_loss=self._at_loss,
            at_visit=self._at_visit,
        )

    def _count_visits(self) -> int:
        """The next arrivals that can be made from within the solver. That saves most of their cost, if the web stays.

        The last arrival begins a segment, as does any whose traits may be averaged, since those start anew with it.
        """
        rules, settings, outputs = self._rules, self._settings, self.stage.dynamics.system.outputs
        if not rules.assembly or settings.solver == "scipy" or self.history.made:
            return 0
        last = rules.arrivals - 1
        if sum(output.per == SPECIES for output in outputs.values()) > 1:
            last = min(last, int(settings.t_end * (1 - settings.window) / rules.every))
        return max(min(last - self._calls["assembly"], MOST_VISITS), 0)

    def go_on(self, request: Request, solution: Solution) -> None:
        self._totals.add(request, solution)
        self.t, self.y = solution.t, solution.final
        self._record(solution.trajectory[: request.times.searchsorted(self.t) if solution.stopped else None])
        if solution.failure or (self.t >= self._settings.t_end and not solution.stopped):
            self._finish(solution)
            return
        self._note(self.t, self.y)
        self._change(self._pending)
        self._pending, self._visited = Edits(), {}
        self._arrive()

    def _at_loss(self, t: float, y: np.ndarray) -> bool:
        if t < self._heard:  # the solver has started afresh
            return False
        self._heard = t
        lost = [] if self._pending else [name for name in self._note(t, y) if t or name not in self._mourned]
        if lost and self._rules.rewiring:
            self._pending = self._ask(self._rules.rewiring, t, y, lost)
            self._pending.attack_factor = self._rules.attack_factor
        return bool(self._pending)

    def _at_visit(self, t: float, y: np.ndarray) -> bool:
        if t not in self._visited:
            self.t, self.y = t, y
            if not self._at_loss(t, y):
                if (edits := self._next_arrival()).is_structural:
                    self._pending = edits
                else:
                    self._change(edits)
            self._visited[t] = self.y, bool(self._pending)
        y[:], stops = self._visited[t]
        return stops

    def _arrive(self) -> None:
        rules, come = self._rules, self._calls["assembly"]
        if rules.assembly and come < rules.arrivals and self.t >= come * rules.every:
            self._change(self._next_arrival())

    def _next_arrival(self) -> Edits:
        if self._settings.extinction == "at_end":
            (rare,) = (self._present & (self.y[: len(self._present)] < self._settings.log_threshold)).nonzero()
            if len(rare):
                self.y[rare] = np.where(self.stage.dynamics.open[rare], ZERO, -np.inf)
                self._note(self.t, self.y)
        assert self._rules.assembly
        return self._ask(self._rules.assembly, self.t, self.y, [])

    def _ask(self, rule: Rule, t: float, y: np.ndarray, lost: list[str]) -> Edits:
        web, edits = self.stage.dynamics.web, Edits()
        rng = self._streams.at(f"[{rule.table}]", self._calls[rule.table])
        self._calls[rule.table] += 1
        rule.function(Community(self, edits, web, t, y[: web.n_species], lost), rng, **rule.options)
        return edits

    def _note(self, t: float, y: np.ndarray) -> list[str]:
        """List who has gone, and who has come back by an inflow. Returns the names of the first."""
        names, present = self.stage.dynamics.web.names, y[: len(self._present)] > ZERO
        if present.tobytes() == self._present.tobytes():
            return []
        present &= self._present | (y[: len(present)] > self._settings.log_threshold)
        changed = np.flatnonzero(present != self._present).tolist()
        for i in changed:
            self.history.changes.append(Change(t, ARRIVAL if present[i] else EXTINCTION, names[i]))
            self._lost_at[i] = math.nan if present[i] else t
        self._present = present
        return [names[i] for i in changed if not present[i]]

    def _change(self, edits: Edits) -> None:
        if not edits:
            return
        web, t, history = self.stage.dynamics.web, self.t, self.history
        try:
            passage, names = Passage(self.stage, self.y, edits), web.names
        except InputError as error:
            raise InputError(f"The web cannot change as its rule asks at t = {t:g}. {error}") from None
        history.changes += [Change(t, LOST_LINK, names[c], names[r]) for r, c in edits.unlinked]
        history.changes += [Change(t, NEW_LINK, names[c], names[r], None, own) for (r, c), own in edits.linked.items()]
        history.changes += [Change(t, ARRIVAL, names[i]) for i in edits.introduced]
        for new in edits.created:
            parent, added = None if new.parent is None else names[new.parent], addition(web, new)
            partners = as_bits(new.resources), as_bits(new.consumers)
            history.changes.append(Change(t, ARRIVAL, new.name, None, parent, new.values))
            history.made[new.name] = Made(names, *partners, new.is_cannibal, added.mass, added.metabolic_type)
            self.names_used.add(new.name)
        self.stage, self.y, origins, arrived = passage.after, passage.y, passage.origins, passage.arrived
        self._present, self._lost_at = arrived | self._present[origins], self._lost_at[origins]
        self._lost_at[arrived] = math.nan
        self._totals.carry(origins, arrived)

    def _record(self, rows: np.ndarray) -> None:
        if len(rows):
            dynamics, self._rows = self.stage.dynamics, self._rows + len(rows)
            model = self.stage.for_users() if len(dynamics.system.states) > 1 else None
            self.history.pieces.append(Piece(dynamics.web.names, rows.copy(), model))

    def _finish(self, last: Solution) -> None:
        dynamics, history = self.stage.dynamics, self.history
        self._note(self.t, self.y)
        trajectory = np.empty((self._rows, 0))
        if dynamics is self.stage.first._dynamics or not history.pieces:
            trajectory = np.concatenate([np.empty((0, dynamics.size)), *(piece.rows for piece in history.pieces)])
            history.pieces = []
        self.solution = self._totals.solution(last, self._lost_at, trajectory)
        if self._rules.rewiring:
            history.mourned = [name for name, gone in zip(dynamics.web.names, self.extinct(), strict=True) if gone]
        history.close(dynamics.web, self.solution, self._settings)

    # What a community asks

    def value(self, name: str) -> np.ndarray:
        recipe, dynamics = self.stage.recipe, self.stage.dynamics
        if not self._has(name):
            raise InputError(f"The model has no parameter '{name}'. {suggest(name, recipe.values)}")
        (found,) = Program([recipe.variant.resolved.get(name, OWN_MASS)])(dynamics.setting)
        per = recipe.values[name].parameter.per if name in recipe.values else SPECIES
        return np.full(per.size(dynamics.web), found, float)

    def _has(self, name: str) -> bool:
        return name in self.stage.recipe.values or (name == MASS.name and self.stage.dynamics.web.masses is not None)

    def checked(self, name: str, value: Any, per: Domain) -> float:
        recipe = with_new_links(self.stage.first._recipe) if (name, per) == (FACTOR, LINK) else self.stage.recipe
        known = {key: one.parameter for key, one in recipe.values.items() if one.parameter.per == per}
        known |= {MASS.name: MASS} if per == SPECIES and self._has(MASS.name) else {}
        if name not in known:
            raise InputError(f"The model has no parameter '{name}' for each {per.name}. {suggest(name, known)}")
        if not isinstance(found := Value(known[name], None, value, {}).base, float) or value is None:
            raise InputError(f"A rule gives {name} one value, not {value!r}. For a draw, use its random generator.")
        return found

    def initial(self, species: int) -> float:
        return float(self.stage.dynamics.initial()[species])

    def extinct(self) -> np.ndarray:
        return ~np.isnan(self._lost_at)
