"""Attractors over a grid of parameter values: regime maps and orbit diagrams."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from trophon.analysis.arguments import key_of, numbers, run_settings, worker_count
from trophon.analysis.dynamics.attractors import PATIENCE, Attractor, distinct, settle
from trophon.analysis.dynamics.equilibria import Start, starting_state
from trophon.analysis.dynamics.faces import Face, Root
from trophon.analysis.dynamics.family import Family
from trophon.analysis.dynamics.seasons import space_of, warn_of_clock, without_idle_forcing
from trophon.analysis.dynamics.spectrum import NEUTRAL
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.analysis.dynamics.tables import joined
from trophon.errors import InputError
from trophon.inputs.checks import whole_number
from trophon.models import Model, dynamics_of

SETTLED = ("equilibrium", "cycle", "chaos")
FACTS = ["kind", "survivors", "period", "lyapunov", "starts", "failure"]
Starts = int | Sequence[Start]
Rows = list[tuple[Any, ...]]


@dataclass(frozen=True, eq=False, repr=False)
class RegimeMap:
    """Long-run behaviour over a grid of two parameters.

    Attributes:
        parameters: The two names.
        table: A row for each cell: the parameters, its `regime`, the number of different `attractors`, and how many
            of its starts were `undecided`, that is, unsettled or failed.
        attractors: A row for each different outcome in each cell, with the number of `starts` that led to it.
    """

    parameters: tuple[str, str]
    table: pd.DataFrame
    attractors: pd.DataFrame

    @property
    def notes(self) -> list[str]:
        """How many runs came to no verdict."""
        return _notes(self.attractors)

    def __repr__(self) -> str:
        cells, regimes = len(self.table), self.table["regime"].nunique()
        return f"<RegimeMap in {' and '.join(self.parameters)}: {cells} cells, {regimes} regimes>"


@dataclass(frozen=True, eq=False, repr=False)
class OrbitDiagram:
    """The peaks that each species reaches in the long run, along one parameter.

    Attributes:
        parameter: Its name.
        species: The names of the species.
        peaks: A row for each local maximum: the parameter's `value`, the `kind` of attractor, `species` and `density`.
        attractors: As in a `RegimeMap`.
    """

    parameter: str
    species: tuple[str, ...]
    peaks: pd.DataFrame
    attractors: pd.DataFrame

    @property
    def notes(self) -> list[str]:
        """How many runs came to no verdict."""
        return _notes(self.attractors)

    def __repr__(self) -> str:
        return f"<OrbitDiagram in {self.parameter}: {self.attractors[self.parameter].nunique()} values>"


def regime_map(
    model: Model,
    grid: Mapping[str, ArrayLike],
    *,
    starts: Starts = 4,
    patience: int = PATIENCE,
    workers: int | None = None,
    **run: Any,
) -> RegimeMap:
    """Find who survives, and how, in every cell of a grid of two parameters.

    Args:
        model: The model.
        grid: The values of each of two parameters, by name.
        starts: A list of starts as for `attractor`, or how many to take: the initial values, then random ones with
            each species rare in turn, from the last. With a number, a stable equilibrium inside a cycle is one too.
        patience: As for `attractor`.
        workers: Threads; by default one for each core. They do not change the result.
        run: Any key of a study's `[run]` table.
    """
    if not isinstance(grid, Mapping) or len(axes := {key_of(k): numbers(k, v) for k, v in grid.items()}) != 2:
        raise InputError("A regime map needs two different parameters, as in {name: values, other_name: values}.")
    first, second = axes
    attractors, cells = _survey(model, axes, starts, patience, workers, run, lambda found: [_regime(found)])
    table = pd.DataFrame(cells, columns=[*axes, "regime", "attractors", "undecided"])
    return RegimeMap((first, second), table, attractors)


def orbit_diagram(
    model: Model,
    parameter: str,
    values: ArrayLike,
    *,
    starts: Starts = 1,
    patience: int = PATIENCE,
    workers: int | None = None,
    **run: Any,
) -> OrbitDiagram:
    """Record the long-run peaks of every species at each value of a parameter. Options are as for `regime_map`."""

    def tops(found: list[tuple[Attractor, int]]) -> Rows:
        names, runs = model.web.names, (one for one, _ in found if not one.failure)
        return [(one.kind, name, top) for one in runs for i, name in enumerate(names) for top in one._peaks(i)]

    key = key_of(parameter)
    attractors, rows = _survey(model, {key: numbers(key, values)}, starts, patience, workers, run, tops)
    peaks = pd.DataFrame(rows, columns=["value", "kind", "species", "density"])
    return OrbitDiagram(key, tuple(model.web.names), peaks, attractors)


def _notes(attractors: pd.DataFrame) -> list[str]:
    runs, notes = attractors["starts"].sum(), []
    if len(failed := attractors[attractors["kind"] == "failed"]):
        notes.append(f"{failed['starts'].sum()} of {runs} runs failed; the first: {failed['failure'].iloc[0]}.")
    if unsettled := attractors["starts"][attractors["kind"] == "unsettled"].sum():
        notes.append(f"{unsettled} of {runs} runs did not settle. Raise patience to wait longer.")
    return notes


def _regime(found: list[tuple[Attractor, int]]) -> tuple[str, int, int]:
    decided = [one for one, _ in found if one.kind not in ("unsettled", "failed")]
    undecided = sum(times for one, times in found if one not in decided)
    if len(decided) > 1:
        return "multiple attractors", len(decided), undecided
    one = decided[0] if decided else found[0][0]
    return f"{joined(one.survivors)}: {one.kind}" if one.kind in SETTLED else one.kind, len(decided), undecided


def _survey(
    model: Model,
    axes: dict[str, np.ndarray],
    starts: Starts,
    patience: int,
    workers: int | None,
    run: dict[str, Any],
    summary: Callable[[list[tuple[Attractor, int]]], Rows],
) -> tuple[pd.DataFrame, Rows]:
    """The attractors in each cell, and the rows that `summary` makes of them. Orbits are not kept."""
    family = Family(model, {key: (values.min(), values.max()) for key, values in axes.items()})
    settings, patience = run_settings(model, run), whole_number("patience", patience, 1)
    states = _starts(model, starts)
    warn_of_clock(family.at(*family.high))

    def cell(values: tuple[float, ...]) -> tuple[Rows, Rows]:
        member = without_idle_forcing(family.at(*values))
        space = space_of(member)
        runs = [settle(member, space, settings, x, patience) for x in states(member, space)]
        if not isinstance(starts, Iterable) and not space.clock.any():
            runs += [settle(member, space, settings, x, patience) for x in _hidden_equilibria(space, runs)]
        found = distinct(runs)
        facts = [(*values, a.kind, joined(a.survivors), a.period, a.lyapunov, n, a.failure or "") for a, n in found]
        return facts, [(*values, *row) for row in summary(found)]

    pool = ThreadPoolExecutor(worker_count(workers))
    try:
        cells = list(pool.map(cell, product(*(np.unique(values).tolist() for values in axes.values()))))
    finally:
        pool.shutdown(cancel_futures=True)
    attractors = pd.DataFrame([row for facts, _ in cells for row in facts], columns=[*axes, *FACTS])
    return attractors, [row for _, rows in cells for row in rows]


def _starts(model: Model, starts: Starts) -> Callable[[Model, StateSpace], list[np.ndarray]]:
    """The states from which to run a member of the model's family."""
    if not isinstance(starts, Iterable) or isinstance(starts, str):
        number = whole_number("starts", starts, 1)
        return lambda _, space: [space.initial] + [with_latecomer(space, turn) for turn in range(1, number)]
    given = [row for _, row in starts.iterrows()] if isinstance(starts, pd.DataFrame) else list(starts)
    if not given:
        raise InputError("starts is empty. Give at least one state vector, or a number of starts.")
    if any(np.isscalar(start) for start in given):
        raise InputError("starts must be a list of states. For one state, write starts=[state].")
    space = space_of(without_idle_forcing(model))
    states = [dict(zip(model.labels, starting_state(model, space, start), strict=True)) for start in given]

    def of(member: Model, space: StateSpace) -> list[np.ndarray]:
        """What a start leaves out is the member's own: the grid may vary an initial value, or add entries."""
        usual = dict(zip(member.labels, space.initial, strict=True))
        return [
            starting_state(member, space, start)
            if isinstance(start, Mapping | pd.Series) and len(start) < len(state)
            else np.array([state.get(label, x) for label, x in usual.items()])
            for start, state in zip(given, states, strict=True)
        ]

    return of


def with_latecomer(space: StateSpace, turn: int) -> np.ndarray:
    """A random state in which one species is rare, since who arrives first often decides the outcome."""
    x = space.random(np.random.default_rng(turn), (-0.7, 0.7))
    x[-turn % space.species] *= 1e-3
    return np.where(space.clock, space.initial, x)


def _hidden_equilibria(space: StateSpace, runs: list[Attractor]) -> Iterator[np.ndarray]:
    """Stable equilibria in the midst of an oscillation, whose basins are too small for a random start to hit."""
    for one, _ in distinct(runs):
        if one.kind in ("cycle", "chaos"):
            face, dynamics = Face(space, one._states.mean(axis=0)), dynamics_of(one.model)
            x, converged = face.solve(dynamics)
            if converged and (Root.at(face, dynamics, x).spectrum.eigenvalues.real < -NEUTRAL).all():
                yield x
