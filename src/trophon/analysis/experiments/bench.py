"""What all experiments share: runs from a settled state, and the effect of a treatment."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from trophon.analysis.arguments import require_model, run_settings
from trophon.equations.patches import populations
from trophon.equations.system import ZERO
from trophon.errors import InputError, RunFailed
from trophon.inputs.labels import Labels, is_mask
from trophon.models import Model, advance, dynamics_of, recipe_of, solution_of, timing_of
from trophon.webs import FoodWeb
from trophon.webs.layered import relations_of


class Outcome(NamedTuple):
    """The end of a run. The extinct are gone for good and have a mean density of 0, unless they have an inflow."""

    y: np.ndarray
    alive: np.ndarray
    density: np.ndarray


class Bench:
    """Runs one model from states in the solver's coordinates. A run that fails raises `RunFailed`."""

    def __init__(self, model: Model, burn_in: float | None, run: Mapping[str, Any]) -> None:
        self.model, self.settings = model, run_settings(require_model(model), run)
        self.burn_in = self.settings.t_end if burn_in is None else burn_in
        if not (isinstance(self.burn_in, int | float | np.number) and 0 <= self.burn_in < math.inf):
            raise InputError(f"burn_in must be a time of 0 or more, not {burn_in!r}.")
        if any(timing := timing_of(model)):
            self._fit_to_seasons(None if recipe_of(model).timeline.events else timing.period)

    def _fit_to_seasons(self, period: float | None) -> None:
        """Each stage of an experiment begins at time 0, and means are over whole periods."""
        if period is None:
            raise InputError(
                "An experiment cannot be made on a model with noise, events or a forcing that does not repeat. Remove "
                "or add the species by an event, as in set = { pike = 0 }, and compare with analysis.recovery."
            )
        for name, time in (("t_end", self.settings.t_end), ("burn_in", self.burn_in)):
            if abs(time / period - round(time / period)) > 1e-9:
                raise InputError(f"{name} must be a whole number of the forcing's periods of {period:g}, not {time:g}.")
        laps = round(self.settings.t_end / period)
        self.settings = self.settings.updated(window=math.ceil(self.settings.window * laps * (1 - 1e-9)) / laps)

    def groups(self, species: str | Iterable[str]) -> dict[str, list[int]]:
        """For each name, its populations: several, if there are patches."""
        names = list(species) if np.iterable(species) and not isinstance(species, str) else [species]
        if is_mask(species):
            names = list(compress(self.model.web.names, Labels(self.model.web.names).mask(species, "species")))
        found = {str(name): populations(self.model.web, str(name), "species").tolist() for name in names}
        if not found or len(found) < len(names):
            raise InputError("Name at least one species, and none of them twice.")
        return found

    def settle(self, absent: Iterable[int]) -> np.ndarray:
        y = without(dynamics_of(self.model).start(), absent)
        if not self.burn_in:
            return y
        try:
            return self.run(y, t_end=float(self.burn_in)).y
        except RunFailed as error:
            raise RunFailed(f"The burn-in failed, so there is no web to experiment on: {error}.") from None

    def run(self, y: np.ndarray, **changes: Any) -> Outcome:
        simulation = advance(self.model, self.settings.updated(**changes), y, averages=True)
        if simulation.failure:
            raise RunFailed(simulation.failure)
        solution, alive = solution_of(simulation), simulation.alive
        gone = ~alive & ~dynamics_of(self.model).open[: len(alive)]
        density = np.where(gone, 0, solution.moments["density"][0]) if not gone.all() else np.zeros(len(alive))
        density[~alive & (density < self.settings.threshold)] = 0
        return Outcome(without(solution.final, np.flatnonzero(gone)), alive, density)

    def living(self, y: np.ndarray) -> np.ndarray:
        """The species that are there, or that an inflow brings back if the web is left alone."""
        species = self.model.web.n_species
        found = y[:species] > -np.inf
        floor = max(self.settings.log_threshold, ZERO)
        if (waiting := found & dynamics_of(self.model).open[:species] & (y[:species] <= floor)).any():
            found[waiting] = self.run(y).density[waiting] > 0
        return found


def without(y: np.ndarray, species: Iterable[int]) -> np.ndarray:
    y = y.copy()
    y[list(species)] = -np.inf
    return y


def effect(present: float, absent: float) -> float:
    """From -1 (excluded by the cause) to 1 (lost without it). Unlike a log ratio, it stays finite at extinction."""
    return float((present - absent) / (present + absent)) if present + absent else 0.0


def distances(web: FoodWeb, living: np.ndarray, sources: list[int]) -> np.ndarray:
    """The fewest links, pairs or routes, followed either way through living species, from any of the sources."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    pairs = [pairs.among(pairs.weights != 0)[:2] for pairs in relations_of(web).values()]
    ends = np.hstack([(web.resources, web.consumers), *pairs])
    ends = ends[:, living[ends].all(axis=0)]
    graph = csr_matrix((np.ones(ends.shape[1]), tuple(ends)), (web.n_species,) * 2)
    return dijkstra(graph, directed=False, indices=sources, unweighted=True, min_only=True)
