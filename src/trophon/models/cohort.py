"""Many replicates of one recipe, drawn, started and judged as one. For a small web that costs a tenth as much."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from trophon.engine.settings import Request, Settings
from trophon.equations.domains import SPECIES
from trophon.equations.dynamics import Dynamics
from trophon.equations.joined import Joined
from trophon.models.model import Model
from trophon.models.recipe import Recipe
from trophon.models.running import is_autonomous
from trophon.models.simulation import Simulation, is_alive, trends_of_survivors
from trophon.models.trends import STEADY
from trophon.webs import FoodWeb


def may_join(recipe: Recipe, settings: Settings) -> bool:
    return is_autonomous(recipe) and settings.solver != "scipy"


class Cohort:
    """Finished runs, each exactly as `advance_all` gives it. Raises `Apart` if that cannot be promised."""

    def __init__(
        self,
        recipe: Recipe,
        webs: Sequence[FoodWeb],
        seed: int,
        replicates: range,
        settings: Settings,
        *,
        averages: bool = False,
        stop_at_loss: bool = False,
    ) -> None:
        from trophon.engine.solve import solve

        self._recipe, self._seed, self._replicates, self.settings = recipe, seed, replicates, settings
        self.setting = Joined(webs)
        for name, value in recipe.values.items():
            self.setting.give(name, value.parameter.per, value.of_all(self.setting, seed, replicates))
        dynamics = Dynamics(recipe.variant.programs, self.setting)
        request = Request(settings, np.empty(0), averages, stop_at_loss)
        self.solutions = solve(recipe.variant.kernel, [dynamics], [dynamics.start()], [request])

    @property
    def species(self) -> np.ndarray:
        return self.setting.counts(SPECIES)

    @property
    def ended_early(self) -> np.ndarray:
        return self.solutions.failed | self.solutions.stopped  # type: ignore[no-any-return]

    def survivors(self) -> np.ndarray:
        return self._count(is_alive(self._final, self.settings.log_threshold))

    def unsettled(self) -> np.ndarray:
        found = trends_of_survivors(self.solutions.envelope(), self._final, self.settings.log_threshold)
        return self._count(found != STEADY)

    def simulations(self) -> list[Simulation]:
        found, no_times = [], np.empty(0)
        for replicate, setting, solution in zip(self._replicates, self.setting.each(), self.solutions, strict=True):
            model = object.__new__(Model)
            model.web, model._recipe, model._draws = setting.web, self._recipe, (self._seed, replicate)
            model._dynamics = Dynamics(self._recipe.variant.programs, setting)
            found.append(Simulation(model, self.settings, solution, no_times))
        return found

    @cached_property
    def _final(self) -> np.ndarray:
        return self.solutions.log_densities()

    def _count(self, of_species: np.ndarray) -> np.ndarray:
        return np.add.reduceat(of_species, self.setting.firsts(SPECIES), dtype=int)
