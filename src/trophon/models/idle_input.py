"""Finds what a user gave that cannot act: a value that the equations multiply by 0, or a behaviour with no object.

The equations are evaluated with the states, and the parameter in question, unknown. What is idle then is so in any run.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, takewhile
from typing import Any

import numpy as np

from trophon.equations.domains import LINK, WEB, whole
from trophon.equations.dynamics import Dynamics
from trophon.equations.elementary import otherwise
from trophon.equations.evaluate import Program, Setting
from trophon.equations.expression import Expr, node, walk
from trophon.equations.leaves import Fraction, Level, Parameter, Positive, State
from trophon.equations.relations import Relation
from trophon.equations.rewriting import rewriter
from trophon.errors import InputError, listed, warn
from trophon.inputs.tables import split_key
from trophon.language.part import Part
from trophon.models.recipe import Recipe
from trophon.models.slips import slips
from trophon.models.states import budgets
from trophon.models.time.course import Course
from trophon.models.time.forcing import Forcing, Press
from trophon.webs.layered import relations_of

Case = tuple[Recipe, Dynamics]


def warn_of_idle(models: Iterable[Case], more: Iterable[Case] = (), only: set[str] | None = None) -> None:
    """Warn once of each thing that acts in none of these models: a sweep may well switch it off at some points.

    `more` are looked at while anything still seems idle. With `only`, look at these parameters and nothing else.
    """
    verdicts: dict[str, str | None] = {}
    notes: list[str] = []
    for recipe, dynamics in chain(models, takewhile(lambda _: any(verdicts.values()), more)):
        inquiry = _Inquiry(recipe, dynamics)
        notes += [*recipe.notes, *inquiry.clashes()] if only is None else []
        for subject, why_idle in inquiry.questions():
            if verdicts.get(subject, "") is not None and (only is None or subject.removeprefix("parameters.") in only):
                verdicts[subject] = why_idle()
    for message in dict.fromkeys([*notes, *(f"{subject} {why}" for subject, why in verdicts.items() if why)]):
        warn(message)


def is_hidden(cases: Sequence[Case], name: str) -> bool:
    """Whether entries by name give a parameter the same values in all these models, wherever it acts."""
    if not all(name in recipe.values and recipe.values[name].entries for recipe, _ in cases):
        return False
    numbers = np.nan_to_num([dynamics.setting.parameters[name] for _, dynamics in cases], nan=np.inf)
    if not (differs := (numbers != numbers[0]).any(axis=0)).any():
        return True
    reaches = (_Inquiry(*case)._reach(name) for case in cases)
    return all(reach is not None and reach.acts.any() and not (reach.acts & differs).any() for reach in reaches)


def _partly(program: Program, setting: Setting, known: Mapping[str, np.ndarray] | None = None) -> dict[Expr, Any]:
    """The value of each term, or NaN where it depends on a state that is not `known`."""
    states = {expr.data: np.full(expr.per.size(setting.web), np.nan) for expr in program.nodes if expr.op == "state"}
    return program.values(Setting(setting.web, setting.parameters), {**states, **(known or {})}, partly=True)


def _unknown(parameter: Parameter) -> Expr:
    return node("state", parameter.per, data=f"parameter {parameter.name}")


def _opening(recipe: Recipe, names: set[str]) -> Callable[[Expr], Expr]:
    """Makes these parameters unknown, and the random ones too: another draw may switch on what this switches off."""

    def rule(expr: Expr) -> Expr:
        if not isinstance(expr, Parameter):
            return expr
        value = recipe.values[expr.name]
        if expr.name in names or value.is_random:
            return _unknown(expr)
        if isinstance(value.base, Expr):
            return otherwise(expr, resolve(value.base)) if value.entries else resolve(value.base)
        return expr

    def forced(expr: Expr) -> Expr:
        is_forced = isinstance(expr, Parameter) and expr.name in by_parameter
        return rule(expr) + node("state", expr.per, data=f"forcing {expr.data}") if is_forced else rule(expr)

    by_parameter, resolve = recipe.timeline.by_parameter, rewriter(forced)
    return resolve


def _sets_a_start(recipe: Recipe, name: str) -> bool:
    starts = map(_opening(recipe, {name}), (e.initial for e in recipe.formulation.system.equations))
    return _unknown(recipe.values[name].parameter) in set(walk(starts))


class _Inquiry:
    def __init__(self, recipe: Recipe, dynamics: Dynamics) -> None:
        self.recipe, self.dynamics, self.web = recipe, dynamics, dynamics.web
        keys = [*recipe.given, *(key for part in recipe.added for key in getattr(part, "defaults", ()))]
        self.given = {split_key(key)[0] for key in keys} & set(recipe.values)
        self._reaches: dict[str, _Reach | None] = {}

    def questions(self) -> Iterator[tuple[str, Callable[[], str | None]]]:
        recipe = self.recipe
        for name, value in recipe.values.items():
            if isinstance(value.base, float) and value.base == 0 and not value.entries:
                continue  # switching off what is off already misleads nobody
            if name in self.given or (value.entries and not value.parameter.flag):
                yield f"parameters.{name}", partial(self._value, name)
        for forcing in recipe.timeline.forcings:
            yield forcing.key, partial(self._forcing, forcing)
        if self.web.metabolic_types and "metabolic_type" in recipe.values:
            yield "The web's metabolic types", self._types
        yield from slips(recipe, self.dynamics, self.given)
        for part in recipe.added:
            yield type(part).__name__, partial(self._behaviour, part)

    def clashes(self) -> Iterator[str]:
        resolved = self.recipe.variant.resolved

        def rule(expr: Expr) -> Expr:
            if isinstance(expr, Parameter) and expr.name in resolved:
                return resolved[expr.name]
            is_unknown = expr.op in ("late", "state", "parameter")
            return node("state", expr.per, data=f"any {expr.per.name}") if is_unknown else expr

        for message, difference in self.recipe.formulation.overlaps:
            program = Program([rewriter(rule)(difference)])
            if np.any(_partly(program, self.dynamics.setting)[program.roots[0]] != 0):
                yield message

    def _value(self, name: str) -> str | None:
        value = self.recipe.values[name]
        for forcing in self.recipe.timeline.by_parameter.get(name, ()):
            if forcing.how == "set" and not forcing.entries and not _sets_a_start(self.recipe, name):
                return f"has no effect, since {forcing.key} sets it. To build on it, give that another `how`."
        if (reach := self._reach(name)) is None:
            return None
        if not reach.acts.any():
            return f"has no effect, since {reach.reason(slice(None))}."
        # A table of all species holds placeholders, as a list does, and 0 for a species asks for nothing.
        named = value.positions(self.web)
        acting = {entry for i, entry in named.items() if reach.acts[i]}  # one entry can stand for a whole patch
        idle = [i for i, entry in named.items() if entry not in acting and value.entries[entry] != 0]
        if not idle or len(named) == len(reach.acts):
            return None
        labels = value.parameter.per.labels(self.web)
        return f"has no effect for {listed(labels[i] for i in idle)}, since {reach.reason(idle)}."

    def _forcing(self, forcing: Forcing) -> str | None:
        recipe, name = self.recipe, forcing.parameter
        course = Course(recipe.timeline, recipe.variant, self.dynamics.setting, 0, 0)
        which, reach = course.forced[forcing], _Reach(recipe, self.dynamics.setting, name, starts=False)
        if reach.unknown not in reach.values and _sets_a_start(recipe, name):
            return f"has no effect, since {name} only sets starting values. To change densities in a run, use [events]."
        idle = np.flatnonzero(which & ~reach.acts)
        if len(idle) == which.sum() or (len(idle) and any(entry[0] != "@" for entry in forcing.entries)):
            labels = reach.per.labels(self.web)
            whose = f" for {listed(labels[i] for i in idle)}" * bool(forcing.entries)
            return f"has no effect{whose}, since {reach.reason(idle)}."
        is_solved = recipe.formulation.options.get("growth_rates") == "solved" and "growth" not in self.given
        if is_solved and name in ("mortality", "self_limitation", "interaction_strength"):
            return (
                f'cannot move the equilibrium, since growth_rates = "solved" follows {name} and makes up for it. To '
                'disturb the web, give the solved rates, model.parameters["growth"], as `growth`.'
            )
        is_zero = not course.unforced(name)[which & reach.acts].any()
        if is_zero and all(other.how in ("scale", "exp") for other in recipe.timeline.by_parameter[name]):
            return (
                f'has no effect, since it multiplies {forcing.subject}, which is 0. Give that a value, or how = "add".'
            )
        if isinstance(forcing, Press) and forcing.how == "set" and 0 in forcing.extremes and not is_zero:
            return f'sets {forcing.subject} to 0 outside the press. To keep its usual value there, use how = "add".'
        return None

    def _types(self) -> str | None:
        value = self.recipe.values["metabolic_type"]
        if self.given & {"metabolic_type", "metabolic_rate"} or not isinstance(value.base, float):
            return None
        usual, web = value.parameter.choices[int(value.base)], self.web
        kinds = zip(web.names, web.metabolic_types or (), web.producers, strict=True)
        others = [name for name, kind, producer in kinds if not producer and kind not in ("", "producer", usual)]
        if usual == "from_web" or not others:
            return None
        return (
            f"are not used, so {listed(others)} count as {usual}. "
            f'Set metabolic_type = "from_web" to use them, or "{usual}" to confirm this.'
        )

    def _behaviour(self, part: Part) -> str | None:
        own = [getattr(type(part), name) for name in dir(type(part))]
        declared = {leaf.name for leaf in own if isinstance(leaf, State)}
        if traits := [state.name for state in self.recipe.formulation.system.states if state.name in declared]:
            with suppress(InputError):
                if self._never_change(traits):
                    return f"has nothing to act on: no species in this web can change its {' or '.join(traits)}."
            system = self.recipe.formulation.system
            on_links = all(state.per == LINK for state in system.states if state.name in traits)
            if on_links and not any(expr.per == LINK for expr in walk([system.equations[0].derivative])):
                return "has nothing to act on: no density in this model depends on the feeding links."
            return None
        names = [leaf.name for leaf in own if isinstance(leaf, Parameter) and leaf.name in self.recipe.values]
        relations = {leaf.name for leaf in own if isinstance(leaf, Relation)}
        if relations and not names and relations.isdisjoint(self.recipe.formulation.relations):
            return f"has nothing to act on: no equation of this model depends on {' or '.join(sorted(relations))}."
        pairs = relations_of(self.web)  # weights of 0 are a control that is meant
        weighted = (
            name for name in relations & set(pairs) if pairs[name].weights.any() or not len(pairs[name].weights)
        )
        names += sorted({f"{name}_strength" for name in weighted} & set(self.recipe.values))
        if names and all((reach := self._reach(name)) and not reach.acts.any() for name in names):
            return f"has nothing to act on: in this web, no value of {' or '.join(names)} makes a difference."
        return None

    def _never_change(self, traits: list[str]) -> bool:
        """Whatever numbers are given, since a rate of 0 is a control that is meant."""
        recipe, dynamics = self.recipe, self.dynamics
        resolve = _opening(recipe, {name for name in self.given if not recipe.values[name].parameter.flag})
        rates = {e.state.name: resolve(e.derivative) for e in recipe.formulation.system.equations}
        system, start = recipe.formulation.system, dynamics.split(dynamics.initial())
        # A trait may be meant to stay at a bound. One without bounds that merely starts at rest can start elsewhere.
        bounded = [s for s in system.states if s.name in traits and isinstance(s, Positive | Fraction | Level)]
        known = {s.name: start.get(s.name, np.zeros(s.per.size(self.web))) for s in bounded}
        values = _partly(Program(rates[name] for name in traits), dynamics.setting, known)
        stuck = np.ones(dynamics.size, bool)
        for name in set(traits) & set(dynamics.slices):
            stuck[dynamics.slices[name]] = values[rates[name]] == 0
        for _, _, entries in budgets(dynamics):
            stuck[entries] |= len(entries) == 1
        return bool(stuck.all())

    def _reach(self, name: str) -> "_Reach | None":
        if name not in self._reaches:
            try:
                self._reaches[name] = _Reach(self.recipe, self.dynamics.setting, name)
            except InputError:  # a default that this web cannot give, in a term that the run leaves out
                self._reaches[name] = None
        return self._reaches[name]


class _Reach:
    """The elements of one parameter that the equations or the reports depend on, traced back from those."""

    def __init__(self, recipe: Recipe, setting: Setting, name: str, *, starts: bool = True) -> None:
        system, self.per = recipe.formulation.system, recipe.values[name].parameter.per
        self.unknown, resolve = _unknown(recipe.values[name].parameter), _opening(recipe, {name})
        terms = [e.initial for e in system.equations if starts] + system.terms()
        self.program = Program(map(resolve, [*terms, *system.outputs.values()]))
        self.setting, self.values = setting, _partly(self.program, setting)
        self.gates: dict[Expr, None] = {}
        self.acts = self._traced()

    def _traced(self, spared: Expr | None = None) -> np.ndarray:
        """The `spared` term is taken to switch nothing off."""
        web = self.setting.web
        live: dict[Expr, Any] = {root: np.ones(root.per.size(web), bool) for root in self.program.roots}
        for expr in reversed(self.program.nodes):
            if (mask := live.get(expr)) is None or not expr.dynamic:
                continue
            for place, arg in enumerate(expr.args):
                if not arg.dynamic:
                    continue
                gate, passes = self._gate(expr, place)
                passes = self.setting.seen(passes, gate.per, expr.per) if gate is not None else passes
                reached = mask if gate is None or gate is spared else mask & passes
                if gate is not None and not np.all(passes):
                    self.gates[gate] = None
                if expr.op == "gather":
                    reached = np.bincount(self.setting.index(expr.data), reached, arg.per.size(web)) > 0
                elif expr.op == "sum":
                    reached = reached[self.setting.index(expr.data)]
                if arg.per == WEB:
                    homes = self.setting.index(whole(expr.data.source if expr.op == "sum" else expr.per))
                    reached = np.bincount(homes, reached, self.setting.patches) > 0
                live[arg] = live.get(arg, False) | reached
        return live.get(self.unknown, np.zeros(self.per.size(web), bool))

    def _gate(self, expr: Expr, place: int) -> tuple[Expr | None, Any]:
        """The other argument that can switch this one off, and where it does not."""
        first, last = expr.args[0], expr.args[-1]
        match expr.op, place:
            case ("mul" | "pow", 0):
                return last, self.values[last] != 0
            case ("mul" | "div" | "where", 1):
                return first, self.values[first] != 0
            case ("pow", 1):
                return first, self.values[first] != 1
            case ("where", 2):
                return first, (self.values[first] == 0) | np.isnan(self.values[first])
        return None, True

    def reason(self, which: Any) -> str:
        if not len(self.acts):
            return f"the web has no {self.per.name}"
        if self.unknown not in self.values:
            return "it only sets the default of parameters that were given values of their own"
        for gate in [gate for gate in self.gates if not gate.dynamic]:
            if self._traced(gate)[which].any():
                causes = [e for e in walk([gate]) if e.op in ("parameter", "fact")]
                names = [f"`{e.data}`" if e.op == "parameter" else f"the web's `{e.data}`" for e in causes]
                if names:
                    return f"the term that it is in is switched off by {' and '.join(dict.fromkeys(names))}"
        return "with this web and these values, every term that it is in is switched off"
