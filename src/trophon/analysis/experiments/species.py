"""Removing and adding species, each against a control that is left alone for as long."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from trophon.analysis.experiments.bench import Bench, distances, effect, without
from trophon.engine.supplies import Supplies
from trophon.equations.domains import ENDS, SPECIES
from trophon.equations.leaves import Shares
from trophon.equations.patches import matched
from trophon.errors import InputError, RunFailed, listed, warn
from trophon.inputs.labels import Labels, plain
from trophon.models import Model, dynamics_of
from trophon.webs.layered import by_patch, local_web

SUMMARY = ["species", "status", "survivors", "secondary_extinctions", "lost", "present", "failure"]
EFFECTS = ["cause", "species", "distance", "density_with", "density_without", "effect", "lost"]


@dataclass(frozen=True, repr=False)
class Experiment:
    """What removing or adding species did.

    Attributes:
        summary: A row for each trial. `status` is "done", "absent" (already extinct), "failed" or "not run" (after a
            failure in a sequence). A trial that is done has `survivors`, `secondary_extinctions`, the names of those
            `lost`, and whether the species itself is `present` at the end. One that failed has its `failure`.
        effects: For each trial's species (`cause`) and each other living `species`: the `distance` between them in
            links, the mean `density_with` and `density_without` the cause, and the `effect`, which is their
            difference over their sum. `lost` marks the secondary extinctions.
        sequence: Whether each trial started where the one before it ended.
    """

    summary: pd.DataFrame
    effects: pd.DataFrame
    sequence: bool

    @property
    def by_distance(self) -> pd.DataFrame:
        """For each distance, the number of `pairs` and the mean, median and largest size of their effects."""
        sizes = self.effects["effect"].abs().groupby(self.effects["distance"])
        return sizes.agg(pairs="count", mean="mean", median="median", max="max")

    def __repr__(self) -> str:
        trials = ", ".join(f"{count} {status}" for status, count in self.summary["status"].value_counts().items())
        return f"<Experiment: {trials or 'no trials'}; {self.effects['lost'].sum():g} secondary extinctions>"


def remove_species(
    model: Model,
    species: str | Iterable[str] | None = None,
    *,
    sequence: bool = False,
    burn_in: float | None = None,
    **run: Any,
) -> Experiment:
    """Let the web settle, take a species out, and run on for `t_end`.

    Args:
        model: The community.
        species: Whom to remove, one in each trial; by default every species.
        sequence: Remove them one after another, in place of each from the intact web.
        burn_in: How long the web settles first; by default `t_end`.
        run: Any key of a study's `[run]` table. Densities are averaged over the last `window` of each trial.
    """
    bench = Bench(model, burn_in, run)
    targets = bench.groups(local_web(model.web).names if species is None else species)
    return _experiment(bench, bench.settle([]), targets, without, sequence, adding=False)


def add_species(
    model: Model,
    species: str | Iterable[str],
    *,
    density: float | Mapping[str, float] | None = None,
    sequence: bool = False,
    burn_in: float | None = None,
    **run: Any,
) -> Experiment:
    """Let the web settle without some of its species, bring one of them in, and run on for `t_end`.

    Args:
        model: The community, newcomers included.
        species: The newcomers, one in each trial. All are kept out of the burn-in.
        density: The density that a newcomer arrives at, as one number or by name; by default its initial density.
        sequence: Add them one after another, in place of each to the same residents.
        burn_in: How long the residents settle first; by default `t_end`.
        run: Any key of a study's `[run]` table.
    """
    bench = Bench(model, burn_in, run)
    targets = bench.groups(species)
    _warn_of_stages(model, targets)
    arrivals = _arrivals(bench, [i for group in targets.values() for i in group], density)

    def introduced(y: np.ndarray, group: list[int]) -> np.ndarray:
        return reduce(lambda y, i: _introduced(model, y, i, arrivals[i]), group, y)

    return _experiment(bench, bench.settle(arrivals), targets, introduced, sequence, adding=True)


def _arrivals(bench: Bench, newcomers: list[int], density: Any) -> dict[int, float]:
    """The density at which each newcomer arrives."""
    web, threshold = bench.model.web, bench.settings.threshold
    each = usual = bench.model.initial[: web.n_species].tolist()
    table = None if density is None else plain(density, "density")
    if np.isscalar(density):
        each = [table] * len(usual)
    elif local_web(web) is not web and isinstance(table, dict):
        given = matched(web, SPECIES, table, "density")
        each = [table[given[i]] if i in given else value for i, value in enumerate(usual)]
    elif density is not None:
        each = Labels(web.names).in_order(density, "density", usual)
    residents = [name for i, name in enumerate(web.names) if i not in newcomers and each[i] != usual[i]]
    if residents and isinstance(table, dict) and len(table) < local_web(web).n_species:  # one of all has placeholders
        warn(f"density has no effect for {listed(residents)}: only the newcomers arrive. Name only those.")
    for i in newcomers:
        if not (isinstance(each[i], int | float) and threshold < each[i] < math.inf):
            raise InputError(
                f"'{web.names[i]}' would arrive at {each[i]}. "
                f"Give a density above the extinction threshold, {threshold:g}."
            )
    return {i: each[i] for i in newcomers}


def _warn_of_stages(model: Model, targets: Mapping[str, list[int]]) -> None:
    dynamics = dynamics_of(model)
    name_of = {i: name for name, group in targets.items() for i in group}
    for source, target in Supplies(dynamics.system)(dynamics.setting).tolist():
        if source in name_of and name_of.get(target, name_of[source]) != name_of[source]:
            warn(
                f"'{name_of[source]}' supplies '{name_of[target]}', but each is kept out of the other's trial, so "
                "neither may be able to invade. Name only one of them, and start the other at 0."
            )
            return


def _experiment(
    bench: Bench,
    y: np.ndarray,
    targets: Mapping[str, list[int]],
    treat: Callable[[np.ndarray, list[int]], np.ndarray],
    sequence: bool,
    *,
    adding: bool,
) -> Experiment:
    web, control, broken = bench.model.web, None, False
    trials: list[dict[str, Any]] = []
    effects: list[tuple[Any, ...]] = []
    for cause, group in targets.items():
        trial: dict[str, Any] = {"species": cause}
        trials.append(trial)
        living = bench.living(y)
        if broken or not (adding or living[group].any()):
            trial["status"] = "not run" if broken else "absent"
            continue
        try:
            control = control or bench.run(y)
            treated = bench.run(treat(y, group))
        except RunFailed as error:
            trial |= {"status": "failed", "failure": f"{'' if control else 'in the control: '}{error}"}
            broken = sequence
            continue
        living[group] = True
        living |= treated.alive  # a newcomer may bring its young, or fill a pool
        distance = distances(web, living, group)
        present, absent = (treated.density, control.density) if adding else (control.density, treated.density)
        others = [j for j in np.flatnonzero(living) if j not in group]
        is_lost = np.isin(np.arange(web.n_species), others) & control.alive & ~treated.alive
        anywhere = by_patch(web, treated.alive).any(axis=0)
        lost = [local_web(web).names[i] for i in np.flatnonzero(by_patch(web, is_lost).any(axis=0) & ~anywhere)]
        trial |= {"status": "done", "survivors": anywhere.sum(), "present": treated.alive[group].any()}
        trial |= {"secondary_extinctions": len(lost), "lost": "; ".join(lost)}
        for j in others:
            name, pair = web.names[j], (present[j], absent[j])
            effects.append((cause, name, distance[j], *pair, effect(*pair), is_lost[j]))
        if sequence:
            y, control = treated.y, None
    kinds = {"survivors": "Int64", "secondary_extinctions": "Int64", "present": "boolean"}
    summary = pd.DataFrame(trials, columns=SUMMARY).astype(kinds).set_index("species")
    numbers = dict.fromkeys(EFFECTS[2:-1], float) | {"lost": bool}
    return Experiment(summary, pd.DataFrame(effects, columns=EFFECTS).astype(numbers), sequence)


def _introduced(model: Model, y: np.ndarray, newcomer: int, density: float) -> np.ndarray:
    """Residents have long stopped spending effort on an absent species, so their traits toward it start afresh."""
    dynamics, y = dynamics_of(model), y.copy()
    y[newcomer] = math.log(density)
    now, start, owners = dynamics.split(y), dynamics.split(dynamics.start()), dynamics.split(dynamics.owners)
    for state in (state for state in dynamics.system.states if state.per in ENDS):
        touching = np.any([dynamics.setting.index(end) == newcomer for end in ENDS[state.per]], axis=0)
        traits, owner = now[state.name], owners[state.name]
        for link in np.flatnonzero(touching & (owner != newcomer)):
            traits[link] = start[state.name][link]
            if isinstance(state, Shares):
                # Weights are relative: give the link the weight, beside the owner's others, that it had at the start.
                rest = (owner == owner[link]) & ~touching
                weight_now, weight_then = (_log_weight(state, found, rest, owner[link]) for found in (now, start))
                if np.isfinite([weight_now, weight_then]).all():
                    traits[link] += weight_now - weight_then
    return y


def _log_weight(shares: Shares, states: Mapping[str, np.ndarray], links: np.ndarray, owner: int) -> float:
    reserve = -np.inf
    if shares.reserve is not None and shares.reserve.name in states:
        reserve = states[shares.reserve.name][owner]
    return float(np.logaddexp.reduce(states[shares.name][links], initial=reserve))
