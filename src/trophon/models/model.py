"""One model on one web, with every random value drawn."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trophon.equations.domains import WEB
from trophon.equations.dynamics import Dynamics
from trophon.equations.evaluate import Setting
from trophon.errors import InputError
from trophon.inputs.checks import from_zero, whole_number
from trophon.inputs.copies import warn_if_changed
from trophon.inputs.tables import overlaid, split_key, warn_of_twice
from trophon.language.part import Part, Preset
from trophon.models.code.loading import Code
from trophon.models.description import describe
from trophon.models.idle_input import warn_of_idle
from trophon.models.layers.tables import Layers, check_use
from trophon.models.recipe import Recipe
from trophon.models.states import state_vector
from trophon.models.time.course import Course
from trophon.models.time.timeline import Timeline, is_timed
from trophon.webs import FoodWeb
from trophon.webs.source import web_source


class Model:
    """A preset, with any further behaviours, on a web.

    Args:
        preset: A built-in preset's name, "file.py:name", or a `Preset`.
        web: The food web. A preset made for one web, such as urbani2010, needs none.
        behaviours: Further parts, by name or as `Part` objects.
        parameters: As in a study file's `[parameters]` table.
        forcing: As in a study file's `[forcing]` table: for each name, how a parameter changes in time.
        events: As in its `[events]` table: for each name, when and how densities jump.
        relations: As in a study file's `[relations]` tables, by name.
        space: As in its `[space]` table. The model's `web` then has each species in each patch, as in "kelp@north".
        seed: Fixes the parameters that are drawn at random, and any noise.
    """

    def __init__(
        self,
        preset: str | Preset,
        web: FoodWeb | None = None,
        *,
        behaviours: Sequence[str | Part | type[Part]] = (),
        parameters: Mapping[str, Any] | None = None,
        forcing: Mapping[str, Mapping[str, Any]] | None = None,
        events: Mapping[str, Mapping[str, Any]] | None = None,
        relations: Mapping[str, Mapping[str, Any]] | None = None,
        space: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> None:
        code = Code()
        given = {} if parameters is None else parameters
        timeline = Timeline.read({"forcing": forcing, "events": events}, code)
        recipe = Recipe(code.preset(preset), code.parts(behaviours), given, timeline=timeline)
        layers, seed = Layers(relations, space), whole_number("seed", seed, 0)
        if web is None and (table := recipe.preset.web or layers.own_web(recipe)):
            web = web_source(table, Path()).web
        if not isinstance(web, FoodWeb):
            raise InputError(f"{recipe.preset.name} needs a FoodWeb. Make one with generate_web or read_web.")
        web = layers.on(web, recipe, seed, 0)
        check_use([(layers, recipe, web)])
        self._realise(recipe, web, seed, 0)
        warn_of_twice(recipe.given)
        warn_of_idle([(recipe, self._dynamics)])

    def _realise(self, recipe: Recipe, web: FoodWeb, seed: int, replicate: int) -> None:
        self.web, self._recipe, self._draws = web, recipe, (seed, replicate)
        self._dynamics = recipe.realise(web, seed, replicate)

    @property
    def labels(self) -> list[str]:
        """The entries of the state vector: the species' densities, then traits such as `effort[plant->hare]`."""
        warn_if_changed("Model.labels", "Name the species in the web.")
        return list(self._dynamics.labels)

    @property
    def initial(self) -> np.ndarray:
        """The state vector at the start."""
        warn_if_changed("Model.initial", 'Write simulate(model, start={"kelp": 2}), or set the parameter `initial`.')
        return self._dynamics.initial()

    @property
    def parameters(self) -> dict[str, Any]:
        """Every option, and each parameter's unforced value: a number, or an array in the order of species or links."""
        warn_if_changed("Model.parameters", 'Write model = model.with_parameters({"mortality[kelp]": 0.1}).')
        return {name: copy.copy(value) for name, value in self._parameters.items()}

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        recipe, dynamics = self._recipe, self._dynamics
        found = dict(recipe.formulation.options)
        for name, parameter in recipe.formulation.parameters.items():
            try:
                (values,) = dynamics.evaluate([recipe.variant.resolved[name]], self.initial)
            except InputError:  # a default that nothing uses, such as a mass on a web without trophic levels
                continue
            values = dynamics.setting.spread(values, parameter.per, recipe.variant.resolved[name].per).copy()
            if parameter.choices or parameter.flag:
                values = np.array(parameter.choices or (False, True))[values.astype(int)]
            found[name] = values[0].item() if parameter.per == WEB and (values == values[0]).all() else values
        return found | recipe.timeline.numbers

    def derivative(self, state: ArrayLike | Mapping[str, float], t: float = 0) -> np.ndarray:
        """d state / dt at time `t`, at a state in the order of `labels`, or by label. It leaves out terms in dW."""
        return dynamics_at(self, t).derivative(state_vector(self._dynamics, state))

    def jacobian(self, state: ArrayLike | Mapping[str, float], t: float = 0) -> np.ndarray:
        """The exact Jacobian of `derivative`.

        The column of an entry at an end of its range, such as an absent species, is the limit as that entry alone
        comes to it. A slope can then be infinite, as that of a square root is, and is NaN where there is no limit.
        """
        return dynamics_at(self, t).jacobian(state_vector(self._dynamics, state))

    def equations(self, format: str = "text") -> str:
        """The equations that are run, as "text", "latex" or "mathml". `trophon models NAME` explains the symbols."""
        return describe(self._recipe).typeset(format)

    def with_parameters(self, parameters: Mapping[str, Any]) -> Model:
        """This model with some parameters, or entries of them, changed. The others keep their values and draws.

        A key may also be one of a forcing or an event, as in "forcing.season.amplitude".
        """
        model = changed(self, parameters)
        warn_of_twice(parameters)
        warn_of_idle([(model._recipe, model._dynamics)], only={split_key(key)[0] for key in dict(parameters)})
        return model

    def __copy__(self) -> Model:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_dynamics": self._dynamics.setting.parameters}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._dynamics = Dynamics(self._recipe.variant.programs, Setting(self.web, state["_dynamics"]))

    def __repr__(self) -> str:
        parts = ", ".join(type(part).__name__ for part in self._recipe.formulation.parts)
        return f"<Model {self._recipe.preset.name} ({parts}) on {self.web.n_species} species, {self.web.n_links} links>"

    def _repr_html_(self) -> str:
        with np.printoptions(precision=4, threshold=8):
            rows = "".join(
                f"<tr><td>{escape(k)}</td><td>{escape(str(v))}</td></tr>" for k, v in self.parameters.items()
            )
        return f"<table><caption>{escape(repr(self)[1:-1])}</caption>{rows}</table>"


def realised(recipe: Recipe, web: FoodWeb, seed: int, replicate: int, kind: type[Model] = Model) -> Model:
    model = object.__new__(kind)
    model._realise(recipe, web, seed, replicate)
    return model


def with_numbers(model: Model, recipe: Recipe, web: FoodWeb, numbers: Mapping[str, Any]) -> Model:
    """A model with the same seed, whose parameters have these values. Nothing is drawn, and no range is checked."""
    found = copy.copy(model)
    vars(found).pop("_parameters", None)
    found.web, found._recipe, found._dynamics = web, recipe, recipe.dynamics(Setting(web, numbers), *model._draws)
    return found


def on_web(model: Model, web: FoodWeb) -> Model:
    """The same model and draws, on a web of the same size."""
    return realised(model._recipe, web, *model._draws, type(model))


def recipe_of(model: Model) -> Recipe:
    return model._recipe


def dynamics_of(model: Model) -> Dynamics:
    return model._dynamics


def course_of(model: Model) -> Course:
    return Course(model._recipe.timeline, model._recipe.variant, model._dynamics.setting, *model._draws)


def dynamics_at(model: Model, t: float) -> Dynamics:
    """With the signals as they are at this time, or just after it if they jump."""
    if not model._recipe.variant.signals or not from_zero("t", t):
        return model._dynamics
    course, dynamics = course_of(model), copy.copy(model._dynamics)
    course.check_reach(t)
    dynamics.setting = dynamics.setting.with_signals(course.signals(float(t)))
    return dynamics


def retimed(model: Model, timeline: Timeline) -> Model:
    """The same model, draws and state vector, with other forcings and events."""
    recipe = model._recipe.but(timeline=timeline)
    if len(recipe.variant.system.states) < len(model._dynamics.system.states):  # one was there only for a forcing
        recipe = recipe.but(free=recipe.free | set(model._recipe.timeline.by_parameter))
    return realised(recipe, model.web, *model._draws, type(model))


def changed(model: Model, parameters: Mapping[str, Any]) -> Model:
    """As `with_parameters`, for the points of a search, at some of which a value may well be idle."""
    if not hasattr(parameters, "keys"):
        raise InputError(f"parameters must be a table of names and values, not {parameters!r}.")
    recipe, timed = model._recipe, {key: parameters[key] for key in parameters.keys() if is_timed(str(key))}  # noqa: SIM118
    given = overlaid(recipe.given, {k: v for k, v in parameters.items() if k not in timed} if timed else parameters)
    other = recipe.but(given=given, timeline=recipe.timeline.changed(timed))
    return realised(other, model.web, *model._draws, type(model))


def freed(model: Model, names: set[str]) -> Model:
    """The same model, with these parameters left in its equations even where they are 0 or 1."""
    free = model._recipe.but(free=model._recipe.free | names)
    return realised(free, model.web, *model._draws, type(model))


def varying(model: Model, start: Mapping[str, float]) -> Callable[..., Model]:
    """A cheap function from values of these keys to models that share one state vector and one kernel.

    Values are not checked against their ranges, so that a search can step outside.
    """
    names = [split_key(key) for key in start]
    base = freed(model, {name for name, _ in names}).with_parameters(start)
    known = base._recipe.values
    for name, _ in names:
        if name in base._recipe.timeline.numbers:
            continue
        if name not in known or known[name].parameter.choices or known[name].parameter.flag:
            raise InputError(f"'{name}' is a choice, and cannot vary smoothly. Name a numeric parameter.")

    def member(*values: float) -> Model:
        numbers, given = dict(base._dynamics.setting.parameters), dict(base._recipe.given)
        timed = {key: float(value) for key, value in zip(start, values, strict=True) if is_timed(key)}
        # An entry by name prevails over the value for all, whichever was named first.
        for key, (name, entry), value in sorted(zip(start, names, values, strict=True), key=lambda x: bool(x[1][1])):
            if key in timed:
                continue
            given[key] = value = float(value)
            if entry is None:
                numbers[name] = value
            else:
                numbers[name] = np.full(known[name].parameter.per.size(base.web), numbers[name], float)
                numbers[name][known[name].governed(base.web, entry)] = value
        recipe = copy.copy(base._recipe)
        recipe.given, recipe.timeline = given, recipe.timeline.varied(timed) if timed else recipe.timeline
        return with_numbers(base, recipe, base.web, numbers)

    return member
