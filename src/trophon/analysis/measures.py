"""Numbers that describe one run. Those over time cover the last `run.window` of it, and need no trajectory."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from numbers import Real
from types import NoneType
from typing import Any

import numpy as np

from trophon.analysis.disturbance import NEEDS_DISTURBANCE, Recovery, is_disturbed, response
from trophon.analysis.dynamics.survivors import Stability, local_stability
from trophon.engine.settings import Settings
from trophon.equations.domains import SPECIES, WEB
from trophon.equations.patches import populations
from trophon.errors import InputError, RunFailed, suggest, warn
from trophon.inputs.tables import split_key
from trophon.models import (
    Code,
    Cohort,
    Model,
    Simulation,
    UsersFunction,
    dynamics_of,
    final_outputs,
    has_rules,
    history_of,
    names_code,
    settings_of,
    solution_of,
    timing_of,
)
from trophon.webs import Diagnosis, diagnose
from trophon.webs.layered import by_patch, local_web

REALISED = 1e-4  # the exposure above which a link counts as realised (Kondoh 2007)
FLUCTUATING = 0.01  # the range, over the mean, above which a density counts as fluctuating
ALWAYS = ("persistence", "survival")  # the first columns of every study
STOPPED = (0.0, np.nan)  # their values in a run that stopped at its first loss
UNSETTLED = "unsettled"  # the column that counts the survivors whose fate is open
COLUMNS = ("point", "replicate", "replicates", "failed", "failure", "steps", "model", "behaviours", "seed", UNSETTLED)


class _Run:
    """What the measures share. With patches, a species is alive if it is anywhere, and its density is the sum."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.web, solution = simulation, local_web(simulation.model.web), solution_of(simulation)
        self.present = by_patch(simulation.model.web, simulation.alive)
        self.alive: np.ndarray = self.present[0] if len(self.present) == 1 else self.present.max(axis=0)
        self.survivors, self.local = int(np.count_nonzero(self.alive)), solution.moments
        self.moments = solution.in_all or solution.moments
        self.first, self.seen = self.web, self.web.n_species
        if has_rules(simulation):
            self.first, self.seen = history_of(simulation).web, history_of(simulation).seen()

    @cached_property
    def links(self) -> np.ndarray:
        return self.alive[self.web.resources] & self.alive[self.web.consumers]

    @cached_property
    def realised(self) -> int:
        exposure = final_outputs(self.simulation)["exposure"]
        joined = self.present[:, self.web.resources] & self.present[:, self.web.consumers]
        return int(np.count_nonzero((joined & (exposure > REALISED).reshape(len(joined), -1)).any(axis=0)))

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose(self.web, self.alive)

    @cached_property
    def mean(self) -> np.ndarray:
        return self.moments["density"][0, self.alive]

    @cached_property
    def amplitude(self) -> np.ndarray:
        return self.moments["density"][3, self.alive] - self.moments["density"][2, self.alive]

    @cached_property
    def stability(self) -> Stability:
        return local_stability(self.simulation)

    @cached_property
    def recovery(self) -> Recovery | None:
        model = self.simulation.model
        try:
            return response(model, settings_of(self.simulation), dynamics_of(model).start())
        except RunFailed:
            return None

    def synchrony(self) -> float:
        """Loreau & de Mazancourt (2008). It is empty where the solver's error could be all that varies."""
        spread, (biomass, variance) = np.sqrt(self.moments["density"][1]).sum(), self.moments["biomass"][:2, 0]
        is_still = spread <= 100 * settings_of(self.simulation).rtol * biomass
        return np.nan if is_still else min(variance / spread**2, 1)

    def local_diversity(self) -> float:
        means = self.local["density"][0].reshape(self.present.shape)
        return float(np.mean([_diversity(mean[present]) for mean, present in zip(means, self.present, strict=True)]))

    def local_cv(self) -> float:
        mean, variance = self.local["density"][:2, self.present.ravel()]
        return _mean(np.sqrt(variance) / mean)


def _diversity(densities: np.ndarray) -> float:
    shares = densities[densities > 0] / densities.sum()
    return float(np.exp(-(shares * np.log(shares)).sum())) if len(shares) else 0.0


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def _mean(values: np.ndarray) -> float:
    values = values[~np.isnan(values)]
    return _ratio(values.sum(), len(values))


Measure = Callable[[_Run], float]
AT_THE_END: dict[str, Measure] = {
    "local_survival": lambda run: _ratio(run.present.sum(), run.seen * len(run.present)),
    "survivors": lambda run: run.survivors,
    "links": lambda run: run.first.n_links,
    "connectance": lambda run: run.first.connectance,
    "basal": lambda run: run.first.basal.sum(),
    "extinctions": lambda run: history_of(run.simulation).count("extinction"),
    "new_links": lambda run: history_of(run.simulation).count("new_link"),
    "final_links": lambda run: run.links.sum(),
    "final_connectance": lambda run: _ratio(run.links.sum(), run.survivors**2),
    "realised_links": lambda run: run.realised,
    "realised_connectance": lambda run: _ratio(run.realised, run.survivors**2),
    "basal_share": lambda run: _ratio((run.alive & run.web.basal).sum(), run.survivors),
    "starving_consumers": lambda run: run.diagnosis.starving_consumers,
    "isolated_producers": lambda run: run.diagnosis.isolated_producers,
    "pieces": lambda run: run.diagnosis.pieces,
    "resilience": lambda run: run.stability.resilience,
    "reactivity": lambda run: run.stability.reactivity,
    "stable": lambda run: run.stability.stable,
    "resistance": lambda run: run.recovery.resistance if run.recovery else np.nan,
    "recovery_time": lambda run: run.recovery.recovery_time if run.recovery else np.nan,
    "recovered": lambda run: not np.isnan(run.recovery.recovery_time) if run.recovery else np.nan,
}
AT_REST, DISTURBED = ("resilience", "reactivity", "stable"), ("resistance", "recovery_time", "recovered")
OVER_TIME: dict[str, Measure] = {
    "biomass": lambda run: run.moments["biomass"][0, 0],
    "biomass_cv": lambda run: _ratio(np.sqrt(run.moments["biomass"][1, 0]), run.moments["biomass"][0, 0]),
    "cv": lambda run: _mean(np.sqrt(run.moments["density"][1, run.alive]) / run.mean),
    "amplitude": lambda run: _mean(run.amplitude),
    "max_amplitude": lambda run: run.amplitude.max() if run.survivors else np.nan,
    "fluctuating": lambda run: bool((run.amplitude > FLUCTUATING * run.mean).any()),
    "diversity": lambda run: _diversity(run.mean),
    "local_diversity": _Run.local_diversity,
    "local_cv": _Run.local_cv,
    "synchrony": _Run.synchrony,
}
BUILT_IN = (*ALWAYS, *AT_THE_END, *OVER_TIME)


class Measures:
    """The measures that a study asks for. Besides ours: what a part reports, an entry of it, or a user's function."""

    def __init__(self, asked: object, code: Code | None = None) -> None:
        if not isinstance(asked, list | tuple) or not all(isinstance(name, str) or callable(name) for name in asked):
            raise InputError(f'measures must be a list of names, such as ["biomass", "cv"], not {asked!r}.')
        if UNSETTLED in asked:
            raise InputError(f"measures: '{UNSETTLED}' is counted in every run. Leave it out of the list.")
        self.own: dict[str, UsersFunction] = {}
        names = [self._named(given, code or Code(), asked) if names_code(given) else given for given in asked]
        self.names = list(dict.fromkeys([*ALWAYS, *names]))
        self.only_persistence = list(asked) == ["persistence"]
        self.need_averages = any(name not in (*ALWAYS, *AT_THE_END, *self.own) for name in self.names)

    def _named(self, given: object, code: Code, asked: Sequence[object]) -> str:
        function = code.function("measures", given, (float, Real, np.bool_, NoneType))
        if not (name := function.name).isidentifier():
            raise InputError("measures: a function's name is that of its column, and a lambda has none. Use def.")
        is_taken = name in (*BUILT_IN, *COLUMNS, *asked) or name.endswith(("_low", "_high"))
        if is_taken or self.own.setdefault(name, function) is not function:
            raise InputError(f"measures: the name '{name}' is kept for another column. Rename your function.")
        return name

    def check(self, models: Sequence[Model]) -> None:
        """A reported quantity must exist in at least one of a study's models; in the others it is left empty."""
        outputs = (item for model in models for item in dynamics_of(model).system.outputs.items())
        reported = {name: output.per for name, output in outputs if output.per in (WEB, SPECIES)}
        for name in (name for name in self.names if name not in self.own):
            if name in DISTURBED and not any(map(is_disturbed, models)):
                raise InputError(f"measures: '{name}' {NEEDS_DISTURBANCE}")
            if name in AT_REST and all(any(timing_of(model)) for model in models):
                warn(f"measures: '{name}' will be empty: a model with forcing, events or noise has no equilibrium.")
            quantity, species = split_key(name)
            if name not in BUILT_IN and quantity not in reported:
                raise InputError(f"measures: '{name}' is unknown. {suggest(name, [*BUILT_IN, *reported])}")
            if species is None:
                continue
            for model in models:
                populations(model.web, species, "measures")
            if reported[quantity] == WEB and not species.startswith("@"):
                instead = f"density[{species}]" if quantity == "biomass" else quantity
                raise InputError(f"measures: {quantity} is of the whole web, not of one species. Write '{instead}'.")

    def of(self, simulation: Simulation) -> list[float]:
        if simulation.failure:
            return [np.nan] * len(self.names)
        if solution_of(simulation).stopped:
            return list(STOPPED)
        run, further = _Run(simulation), self.names[len(ALWAYS) :]
        always = self._always(run.survivors, run.seen, settings_of(simulation))
        # Ours come first, since a user's function could change the run that it is given.
        found = {name: float(self._one(name, run)) for name in sorted(further, key=self.own.__contains__)}
        return [*map(float, always), *(found[name] for name in further)]

    def of_all(self, cohort: Cohort) -> np.ndarray:
        """A row for each run, as `of` gives it. The two measures that every study has need no look at each."""
        if len(self.names) > len(ALWAYS):
            return np.array([self.of(simulation) for simulation in cohort.simulations()])
        found = np.column_stack(self._always(cohort.survivors(), cohort.species, cohort.settings))
        found[cohort.solutions.stopped], found[cohort.solutions.failed] = STOPPED, np.nan
        return found

    def _always(self, survivors: Any, seen: Any, settings: Settings) -> tuple[Any, Any]:
        """Persistence and survival, from the counts of one run or from arrays of them."""
        # Runs that lose a species stop early, so a mean survival of the others would mislead.
        has_survival = not (self.only_persistence and settings.extinction == "remove")
        return (survivors > 0) & (survivors == seen), survivors / np.where(has_survival & (seen > 0), seen, np.nan)

    def _one(self, name: str, run: _Run) -> float:
        if name in self.own:
            return np.nan if (value := self.own[name](_afresh(run.simulation))) is None else value
        if measure := AT_THE_END.get(name) or OVER_TIME.get(name):
            return measure(run)
        quantity, species = split_key(name)
        if quantity not in run.moments:
            return np.nan
        model, means, alive = run.simulation.model, run.local[quantity][0], run.present.ravel()
        if quantity == "density" and species is None:
            return _mean(run.mean)
        chosen = np.arange(len(means)) if species is None else populations(model.web, species, "measures")
        if quantity == "density":
            return means[chosen].sum()
        if dynamics_of(model).system.outputs[quantity].per == WEB:  # a nutrient outlasts every species
            return _mean(means[chosen[:: run.web.n_species]])  # one for each patch
        return _mean(means[chosen[alive[chosen]]])  # the dead have no traits


def _afresh(simulation: Simulation) -> Simulation:
    """With tables of its own, so that a measure that edits them in place changes no other."""
    found = copy(simulation)
    for name, member in vars(Simulation).items():
        if isinstance(member, cached_property):
            vars(found).pop(name, None)
    return found


def starting_size(name: str, model: Model) -> float:
    """The scale on which to judge whether a measure is next to nothing: 1, unless it has a quantity's units."""
    quantity = "density" if name in ("amplitude", "max_amplitude") else split_key(name)[0]
    dynamics = dynamics_of(model)
    if name in ("resilience", "reactivity"):  # rates, which are small in a slow unit of time
        return 0.0
    return float(np.nanmax(np.abs(dynamics.outputs(dynamics.start()).get(quantity, 1.0)), initial=0))
