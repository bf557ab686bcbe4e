"""One run of one model."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from trophon.engine.settings import Request, Settings, Solution
from trophon.equations.refusals import is_bookkeeping
from trophon.equations.system import ZERO
from trophon.errors import InputError, RunFailed, listed, warn
from trophon.inputs.checks import number
from trophon.inputs.copies import warn_if_changed
from trophon.models.changing.history import History
from trophon.models.changing.rules import Rules
from trophon.models.changing.run import ChangingRun, follow
from trophon.models.code.loading import Code
from trophon.models.lifetimes import Schedule
from trophon.models.model import Model, dynamics_at
from trophon.models.running import solve_all
from trophon.models.states import carried_over, start_vector, with_fresh_budgets
from trophon.models.time.timing import check_restart, check_return, check_timing, repeats_events
from trophon.models.trends import FALLING, RUNAWAY, STEADY, trends
from trophon.webs import FoodWeb
from trophon.webs.layered import Landscape, by_patch

if TYPE_CHECKING:
    import pandas as pd

SAMPLES = 1001
UNBOUNDED = "has grown a million-fold or more, and may have no bound"


class Simulation:
    """What a run gave. If it failed, `failure` says why, and the trajectory goes as far as it got.

    If a rule changed the web, `model` is the model on the last web.
    """

    _history: History | None = None

    def __init__(self, model: Model, settings: Settings, solution: Solution, times: np.ndarray) -> None:
        self.model, self.failure, self.steps = model, solution.failure, solution.steps
        self._settings, self._solution, self._times = settings, solution, times[: len(solution.trajectory)]

    @property
    def alive(self) -> np.ndarray:
        """Which species survive; with patches, which populations do, in the order of `model.web.names`."""
        warn_if_changed("Simulation.alive", "Give it a name first, as in alive = run.alive.")
        self._require_success()
        return is_alive(self._solution.final[: self.model.web.n_species], self._settings.log_threshold)

    @property
    def unsettled(self) -> list[str]:
        """The survivors whose fate is still open: those on their way out, too slow to tell, or without bound."""
        return list(fates(self))

    @property
    def state(self) -> np.ndarray:
        """The last state vector, in the order of `model.labels`."""
        warn_if_changed("Simulation.state", "Write x = run.state, change x, and give simulate start=x.")
        return self.model._dynamics.values(self._solution.final)

    @cached_property
    def final(self) -> pd.DataFrame:
        """For each species, its last `density` and, if it was removed, its `extinction_time`; with patches, in each."""
        import pandas as pd

        self._require_success()
        names = self.model.web.names
        columns = {"density": self.state[: len(names)], "extinction_time": self._solution.extinction_time}
        if isinstance(web := self.model.web, Landscape):
            columns = {"patch": np.repeat(web.patches.names, web.local.n_species), **columns}
            names = web.local.names * len(web.patches.names)
        return pd.DataFrame(columns, index=pd.Index(names, name="species"))

    @cached_property
    def trajectory(self) -> pd.DataFrame:
        """The state vector over time: densities, then traits. It keeps entries for the dead, unlike `traits`."""
        dynamics = self.model._dynamics
        if self._history and self._history.pieces:
            logs, (labels, values, _) = self.log_density, self._history.traits(self.model)
            return self._table(np.hstack([np.exp(logs.to_numpy()), values]), [*logs.columns, *labels])
        return self._table(np.array([dynamics.values(y) for y in self._solution.trajectory]), dynamics.labels)

    @cached_property
    def traits(self) -> pd.DataFrame:
        """Traits over time. They are empty where their species is absent, or below the threshold for good."""
        logs, n = self.log_density.to_numpy(), self.log_density.shape[1]
        dead = np.isneginf(logs)
        if not self.failure:
            is_below = logs < self._settings.log_threshold
            dead |= np.logical_and.accumulate(is_below[::-1])[::-1] & ~np.pad(self.alive, (0, n - len(self.alive)))
        owners = self.model._dynamics.owners[n:]
        if self._history and self._history.pieces:
            owners = self.log_density.columns.get_indexer(self._history.traits(self.model)[2])
        return self.trajectory.iloc[:, n:].mask(dead[:, owners] & (owners >= 0))

    @cached_property
    def log_density(self) -> pd.DataFrame:
        """Natural logarithms of the densities over time. They stay exact where a density rounds to 0."""
        names = list(self.model.web.names)
        logs = self._solution.trajectory[:, : len(names)]
        if self._history and self._history.pieces:
            names, logs = self._history.logs(self.model)
        return self._table(np.where(logs <= ZERO, -np.inf, logs), names)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """A row for each extinction, arrival, new link and lost link, in order of time."""
        return history_of(self).table()

    def web_at(self, time: float) -> FoodWeb:
        """The species that were present just after this time, and the links among them."""
        end = self._solution.t
        return history_of(self).web_at(number("time", time, f"from 0 to {end:g}", lambda t: 0 <= t <= end))

    def _table(self, values: np.ndarray, columns: list[str]) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values.reshape(-1, len(columns)), index=pd.Index(self._times, name="time"), columns=columns)

    def _require_success(self) -> None:
        if self.failure:
            raise RunFailed(f"The run failed at t = {self._solution.t:g}, so it has no final state: {self.failure}.")

    def __repr__(self) -> str:
        found = {} if self.failure else fates(self)
        if vast := [name for name in found if found[name] == UNBOUNDED]:
            return f"<Simulation: {outcome(self)}; grown a million-fold, and may have no bound: {listed(vast)}>"
        return f"<Simulation: {outcome(self)}{f'; unsettled, so raise t_end: {listed(found)}' * bool(found)}>"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self)[1:-1])}</p>" + ("" if self.failure else self.final.to_html(max_rows=30))


def solution_of(simulation: Simulation) -> Solution:
    return simulation._solution


def has_rules(simulation: Simulation) -> bool:
    return simulation._history is not None


def history_of(simulation: Simulation) -> History:
    web, solution = simulation.model.web, simulation._solution
    return simulation._history or History.without_rules(web, solution).close(web, solution, simulation._settings)


def settings_of(simulation: Simulation) -> Settings:
    return simulation._settings


def final_outputs(simulation: Simulation) -> dict[str, np.ndarray]:
    """What the parts report at the end of a run."""
    return dynamics_at(simulation.model, simulation._solution.t).outputs(simulation._solution.final)


def outcome(simulation: Simulation) -> str:
    """How a run ended, as a phrase."""
    when = f"at t = {simulation._solution.t:g}"
    if simulation.failure:
        return f"failed {when}: {simulation.failure}"
    if len(alive := by_patch(simulation.model.web, simulation.alive)) > 1:
        where = f"in {alive.sum()} of {alive.size} populations"
        return f"{alive.any(axis=0).sum()} of {alive.shape[1]} species alive {when}, {where}"
    seen = simulation._history.seen() if simulation._history else len(simulation.alive)
    return f"{simulation.alive.sum()} of {seen} species alive {when}"


def fates(simulation: Simulation) -> dict[str, str]:
    """Each unsettled survivor, with the reason in words."""
    simulation._require_success()
    found, web = _trends([simulation]), simulation.model.web
    if not found.any():
        return {}
    flow = final_outputs(simulation).get("flow", np.empty(0))
    starves = np.zeros(web.n_species, bool)
    if flow.size in (1, web.n_links):  # a model need not report flows, and one that is always 0 is a single number
        starves = ~web.producers & (np.bincount(web.consumers, np.resize(flow, web.n_links), web.n_species) == 0)
    reasons = np.where(starves, "eats nothing, and is on its way out", "still falling, and may be on its way out")
    reasons = np.where(found == FALLING, reasons, "still rising, and too slow to tell")
    reasons = np.where(found == RUNAWAY, UNBOUNDED, reasons)
    return {web.names[i]: str(reasons[i]) for i in np.flatnonzero(found)}


def count_unsettled(simulations: Sequence[Simulation]) -> list[int | None]:
    """How many survivors of each run are unsettled. A run that failed, or stopped early, has none to judge."""
    sizes = [run.model.web.n_species for run in simulations]
    counts = np.add.reduceat(_trends(simulations) != STEADY, np.cumsum([0, *sizes[:-1]]), dtype=int).tolist()
    return [None if run.failure or run._solution.stopped else n for run, n in zip(simulations, counts, strict=True)]


def _trends(simulations: Sequence[Simulation]) -> np.ndarray:
    """Of the survivors of all the runs, joined, since NumPy's overhead would be felt in each short run."""
    solutions, sizes = [run._solution for run in simulations], [run.model.web.n_species for run in simulations]
    envelope = np.ascontiguousarray(np.concatenate([solution.envelope for solution in solutions], axis=2))
    final = np.concatenate([solution.final[:n] for solution, n in zip(solutions, sizes, strict=True)])
    log_threshold = np.repeat([run._settings.log_threshold for run in simulations], sizes)
    return trends_of_survivors(envelope, final, log_threshold)


def trends_of_survivors(envelope: np.ndarray, final: np.ndarray, log_threshold: float | np.ndarray) -> np.ndarray:
    found = trends(np.where(envelope <= ZERO, -np.inf, envelope), final, log_threshold)
    return np.where(is_alive(final, log_threshold), found, STEADY)


def is_alive(log_density: np.ndarray, log_threshold: float | np.ndarray) -> np.ndarray:
    return (log_density >= log_threshold) & (log_density > ZERO)


def simulate(
    model: Model,
    *,
    times: ArrayLike | None = None,
    start: ArrayLike | Mapping[str, float] | Simulation | None = None,
    rewiring: Mapping[str, Any] | str | Callable[..., None] | None = None,
    assembly: Mapping[str, Any] | str | Callable[..., None] | None = None,
    **run: Any,
) -> Simulation:
    """Run a model once.

    Args:
        model: What to run.
        times: When to record the state; by default 1,001 even times. They do not change the run.
        start: A state vector, the entries that differ from the initial values by label, or a run to carry on from.
        rewiring: A rule that changes the web at each extinction, or a study's `[rewiring]` table.
        assembly: A rule by which species arrive, or a study's `[assembly]` table.
        run: Any key of a study's `[run]` table, such as `t_end`, `lifetimes`, `extinction`, `threshold` or `rtol`.
    """
    if not isinstance(model, Model):
        raise InputError(f'simulate needs a Model, as in simulate(Model("urbani2010")), not {model!r}.')
    if times is not None:
        try:
            if np.asarray(times).dtype.kind in "mM":  # as numbers, they would be nanoseconds or the like
                raise TypeError
            times = np.atleast_1d(np.asarray(times, dtype=float))
        except (TypeError, ValueError):
            raise InputError(f"times must be a list of numbers, in the model's time, not {times!r}.") from None
        if times.ndim != 1 or not (np.diff(times, prepend=0) >= 0).all():
            raise InputError("times must be a list that starts at 0 or later and never goes back.")
    caller = sys._getframe().f_back  # there is none if the call comes from R
    if "window" in run and not (caller and is_bookkeeping(caller)):  # a replay passes on all of a study's settings
        warn("window has no effect in simulate: it is for a study's measures. Average the end of `trajectory`.")
    x, y = starting_point(model, start)
    rules, defaults = Rules.of(rewiring, assembly, Code()), model._recipe.settings
    settings = Schedule.of(rules.defaults(defaults, run) if rules else defaults, run).settings_for(model, x)
    if times is None:
        times = np.linspace(0, settings.t_end, SAMPLES)
    elif len(times) and times[-1] > settings.t_end:
        raise InputError(f"times goes on to {times[-1]:g}, but the run ends at {settings.t_end:g}. Raise t_end.")
    for message in filter(None, check_timing(model, settings).values()):
        warn(message)
    t_start, starts = restart_time(model, start), None if start is None else [y]
    mourned: Sequence[str] = ()
    if isinstance(start, Simulation) and start._history and start.model.web == model.web:
        mourned = start._history.mourned
    (found,) = advance_all([model], settings, starts, times=times, t_start=t_start, rules=rules, mourned=mourned)
    if isinstance(start, Simulation) and not rules:
        seen = np.compress((found._solution.envelope[:, 1] > ZERO).any(axis=0), model.web.names)
        if doubt := check_return(set(seen), start.model, start._settings, start._solution):
            warn(doubt)
    return found


def restart_time(model: Model, start: Any) -> float | None:
    """The `t_start` of a run from this start. It warns if the run cannot simply go on from an earlier one."""
    if not isinstance(start, Simulation):
        return None
    if message := check_restart(model, start.model, start._solution.t):
        warn(message)
    return 0.0 if repeats_events(model, start.model, start._solution.t) else None


def starting_point(model: Model, start: Any) -> tuple[np.ndarray, np.ndarray]:
    """A start in any form, as a state vector and as the solver's coordinates."""
    dynamics = model._dynamics
    if start is None:
        return dynamics.initial(), dynamics.start()
    if isinstance(start, Simulation):
        start._require_success()
        if start._history and model.web == start._history.web != start.model.web:
            warn("start is a run whose web changed, but this model has the first web. For the last, use run.model.")
        source, final = start.model._dynamics, start._solution.final
        y = carried_over(dynamics, source, with_fresh_budgets(source, final) if start._history else final)
        return dynamics.values(y), y
    x = start_vector(dynamics, start)
    return x, dynamics.start(x)


def advance(model: Model, settings: Settings, start: np.ndarray, **options: Any) -> Simulation:
    """Run from solver coordinates, such as `solution_of(another).final`, so that no digit is lost."""
    return advance_all([model], settings, [start], **options)[0]


def advance_all(
    models: Sequence[Model],
    settings: Settings | Sequence[Settings],
    starts: Sequence[np.ndarray] | None = None,
    *,
    times: np.ndarray | None = None,
    averages: bool = False,
    stop_at_loss: bool = False,
    t_start: float | None = None,
    rules: Rules | None = None,
    mourned: Collection[str] = (),
) -> list[Simulation]:
    """Run models that share their equations. Each gives what it would alone, but small ones go faster together.

    With `t_start` they go on from that time to `t_end`, and an event at `t_start` itself is over. A rewiring rule
    is not told again of the species that an earlier run has `mourned`.
    """
    each = [settings] * len(models) if isinstance(settings, Settings) else settings
    times = np.empty(0) if times is None else np.asarray(times, dtype=float)
    if rules:
        firsts = starts if starts else [None for _ in models]
        runs = [ChangingRun(rules, *run, times, averages, mourned) for run in zip(models, each, firsts, strict=True)]
        return _changing(runs, each, times, goes_on=t_start is not None)
    requests = [Request(one, times, averages, stop_at_loss, t_start or 0.0) for one in each]
    starts = starts or [model._dynamics.start() for model in models]
    solutions = solve_all(models, starts, requests, goes_on=t_start is not None)
    return [Simulation(*run, times) for run in zip(models, each, solutions, strict=True)]


def _changing(runs: list[ChangingRun], each: Sequence[Settings], times: np.ndarray, goes_on: bool) -> list[Simulation]:
    found = []
    for run, settings, solution in zip(runs, each, follow(runs, goes_on), strict=True):
        found.append(Simulation(run.stage.for_users(), settings, solution, times))
        found[-1]._history = run.history
    return found
