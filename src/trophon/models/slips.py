"""Input that acts, but most likely not as it was meant: in another unit, with the other sign, or as a producer."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from trophon.equations.dynamics import Dynamics
from trophon.equations.expression import Expr, walk
from trophon.errors import listed
from trophon.language.parameters import OWN_MASS
from trophon.mechanisms.stages import LifeStages
from trophon.mechanisms.temperature import Temperature
from trophon.models.recipe import Recipe
from trophon.models.time.forcing import Forcing
from trophon.webs.changed import unit_mass
from trophon.webs.layered import local_web, relations_of

RISE_WITH_WARMING = (Temperature.growth_energy, Temperature.metabolic_energy)


def slips(recipe: Recipe, dynamics: Dynamics, given: set[str]) -> Iterator[tuple[str, Callable[[], str | None]]]:
    """Each subject, with a function that says what is wrong with it, or gives None."""
    for forcing in recipe.timeline.forcings:
        yield f"The default `how` of {forcing.key}", partial(_multiplied, recipe, forcing)
    for energy in RISE_WITH_WARMING:
        if energy.name in given and recipe.values[energy.name].parameter is energy:
            yield energy.name, partial(_sign, dynamics, energy.name)
    if any(isinstance(part, LifeStages) for part in recipe.formulation.parts):
        yield "A stage that eats nothing", partial(_fasting, recipe, dynamics, given)
    if recipe.preset.day:
        for key in recipe.timeline.in_days:
            yield f"The time of {key}", partial(_days, recipe)
        if dynamics.web.masses is not None and "mass" in recipe.values:
            yield "The web's masses", partial(_masses, recipe, dynamics)


def _multiplied(recipe: Recipe, forcing: Forcing) -> str | None:
    """A parameter that is kept well above 0, as a temperature in kelvin is, changes by amounts and not by shares."""
    is_chosen = "how" in recipe.timeline.tables["forcing"][forcing.name]
    if is_chosen or forcing.how not in ("scale", "exp") or not recipe.values[forcing.parameter].parameter.minimum > 1:
        return None
    return (
        f'multiplies {forcing.parameter}, so a signal of 0.1 changes it by a tenth. Write how = "add" for changes in '
        f'its own unit, such as degrees, or how = "{forcing.how}" to confirm this.'
    )


def _sign(dynamics: Dynamics, name: str) -> str | None:
    if not np.all(dynamics.setting.parameters[name] > 0):
        return None
    return "is positive, so warming lowers that rate. The 0.65 eV of metabolic theory is written -0.65 here."


def _fasting(recipe: Recipe, dynamics: Dynamics, given: set[str]) -> str | None:
    """An egg or a pupa has no resources, and so would live on light."""
    rate = next((name for name in ("growth", "inflow") if name in recipe.values), None)
    if rate is None or rate in given or recipe.formulation.options.get("growers") == "all":
        return None
    web, stages = local_web(dynamics.web), (LifeStages.maturation.name, LifeStages.offspring.name)
    ends = np.hstack(
        [np.empty((2, 0), int), *(pairs[:2] for name, pairs in relations_of(web).items() if name in stages)]
    )
    joined = np.unique(ends[:, ~web.producers[ends].all(axis=0)])  # the stages of a plant may all grow
    if not (names := [web.names[i] for i in joined if web.producers[i] and not web.nonliving[i]]):
        return None
    return f'grows as a producer does: {listed(names)}. Set "{rate}[{names[0]}]" = 0, or to the rate that is meant.'


def _days(recipe: Recipe) -> str | None:
    if (day := recipe.preset.day) == 1:
        return None
    return (
        f"is counted in days, but a day is {day:g} in the time of {recipe.preset.name}. Give a series "
        f"time_scale = {day:g}, and other times as numbers in that unit."
    )


def _masses(recipe: Recipe, dynamics: Dynamics) -> str | None:
    base, unit = recipe.values["mass"].base, unit_mass(dynamics.web)
    if unit == 1 or not isinstance(base, Expr) or OWN_MASS not in set(walk([base])):
        return None
    return (
        f"are divided by the lightest producer's, {unit:g}, but the constants of {recipe.preset.name} have units, so "
        'its rates change with that. To use masses as they are, write mass = { column = "mass" } in parameters.'
    )
