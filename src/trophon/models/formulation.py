"""From a preset, added parts and the chosen options to one system of equations."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from trophon.equations.dynamics import Programs
from trophon.equations.elementary import otherwise
from trophon.equations.expression import Expr, expression, named, walk
from trophon.equations.leaves import Parameter
from trophon.equations.relations import Relation
from trophon.equations.rewriting import rewriter
from trophon.equations.signals import autonomous, signals_in
from trophon.equations.system import System
from trophon.errors import InputError
from trophon.inputs.checks import one_of
from trophon.inputs.tables import is_by_name, overlaid
from trophon.language.parameters import TROPHIC_LEVEL
from trophon.language.part import Choice, Option, Part, Preset, check_agreement, spelled
from trophon.language.writing import system_of
from trophon.models.code.loading import users_code
from trophon.models.time.timeline import Timeline
from trophon.models.values import Value

if TYPE_CHECKING:
    from trophon.engine.kernel import Kernel

LOCK = threading.RLock()  # so that threads that want the same model build and compile it once


class Selection:
    """The parts, options and defaults that a preset comes to, once its choices are made."""

    def __init__(self, preset: Preset, added: Sequence[Part], given: Mapping[str, Any]) -> None:
        self.options: dict[str, Any] = {}
        self.offered: dict[str, Option | Choice] = {}
        self.picks: list[tuple[str, Any]] = []  # as `options`, but two parts may each have an option of one name
        self.defaults: dict[str, Any] = {}
        self._parts: dict[type, Part] = {}
        self._given = {**preset.defaults, **given}
        self._add(preset.parts)
        self.defaults = overlaid(self.defaults, preset.defaults)
        check_agreement(added)
        self._add(added)
        self._given = {**self.defaults, **given}
        self.parts = [self._configured(part) for part in self._parts.values()]

    def _add(self, items: Sequence[Any]) -> None:
        for item in items:
            if isinstance(item, Choice):
                self._add(item.choices[self._choose(item.name, item)])
            elif isinstance(item, Part):
                self._parts[type(item)] = item  # naming a part that is already there changes nothing
                self.defaults = overlaid(self.defaults, getattr(item, "defaults", {}))
                self.defaults |= {k: v for k, v in vars(item).items() if isinstance(getattr(type(item), k, 0), Option)}
            elif isinstance(item, Mapping):
                self.defaults = overlaid(self.defaults, item)
            else:
                raise InputError(f"{item!r} is not a part. Give an instance of a subclass of Part, such as Harvest().")

    def _choose(self, name: str, option: Option | Choice) -> Any:
        choices = list(option.choices)
        self.offered[name] = option
        self.options[name] = one_of(f"parameters.{name}", self._given.get(name, choices[0]), choices)
        self.picks.append((name, self.options[name]))
        return self.options[name]

    def _configured(self, part: Part) -> Part:
        part = copy.copy(part)
        for name in dir(type(part)):
            if isinstance(option := getattr(type(part), name), Option):
                setattr(part, name, self._choose(name, option))
        return part


class Formulation:
    """The equations of some parts, with every parameter still open."""

    def __init__(self, selection: Selection) -> None:
        self.parts, self.options, self.offered = selection.parts, selection.options, selection.offered
        self.system, authorship = system_of(self.parts, users_code)
        self.notes, self.overlaps = list(authorship.notes()), list(authorship.overlaps())
        self.notes += [
            f"Two parts have an option '{name}', with different defaults. Only the last is shown. Rename one."
            for name, pick in selection.picks
            if pick != self.options[name]
        ]
        self.parameters: dict[str, Parameter] = {}
        self.defaults: dict[str, Any] = {}
        self.namesakes: dict[str, tuple[Parameter, Parameter]] = {}  # that were declared differently
        self.relations: dict[str, list[Relation]] = {}  # two parts may each declare one of the same name
        self._collect(self.system.nodes(), selection.defaults)
        self.notes += [
            f"'{name}' is both an option and a parameter, and one value sets both. Rename one."
            for name in self.options
            if name in self.parameters
        ]
        self._variants: dict[tuple[Any, ...], Variant] = {}

    def _collect(self, nodes: list[Expr], defaults: Mapping[str, Any]) -> None:
        for domain in dict.fromkeys(expr.data.source if expr.op == "sum" else expr.per for expr in nodes):
            if isinstance(domain, Relation) and domain not in self.relations.setdefault(domain.name, []):
                if not domain.name:
                    raise InputError("A Relation has no name. Make it a class attribute of its part, or pass name=.")
                self.relations[domain.name].append(domain)
        for parameter in (expr for expr in nodes if isinstance(expr, Parameter)):
            if parameter.data is None:
                raise InputError("A Parameter has no name. Make it a class attribute of its part, or pass name=.")
            if (known := self.parameters.get(parameter.name)) is None:
                self.parameters[parameter.name] = parameter
                self.defaults[parameter.name] = default = defaults.get(parameter.name, parameter.default)
                if isinstance(base := parameter.default if is_by_name(default) else default, Expr):
                    self._collect(walk([base]), defaults)
            elif known.per.name != parameter.per.name:
                raise InputError(
                    f"Two parts have a parameter '{parameter.name}', one per {known.per.name} and one per "
                    f"{parameter.per.name}. Rename one."
                )
            elif known is not parameter and _differ(known, parameter):
                self.namesakes[parameter.name] = known, parameter

    def variant(self, values: Mapping[str, Value], free: frozenset[str], timeline: Timeline) -> Variant:
        """Terms that a value of 0 or 1 makes trivial are left out of the code, unless the parameter is to be `free`."""

        def form(name: str, value: Value) -> Any:
            if isinstance(value.base, Expr):
                return value.base, bool(value.entries)
            trivial = isinstance(value.base, float) and value.base in (0, 1) and not value.entries
            return value.base if trivial and name not in free else None

        free |= set(timeline.by_parameter)
        forms = {name: form(name, value) for name, value in values.items()}
        with LOCK:
            if (key := (*forms.values(), timeline.shape)) not in self._variants:
                self._variants[key] = Variant(self, forms, timeline)
            return self._variants[key]


def _differ(one: Parameter, other: Parameter) -> bool:
    """A declaration that leaves out the default or the meaning agrees with any."""
    pairs = [(one.default, other.default), (one.meaning or None, other.meaning or None), (one.choices, other.choices)]
    return any(a is not None and b is not None and spelled(a) != spelled(b) for a, b in pairs)


class Variant:
    """The system that is evaluated and compiled. It serves any web, and any values of its remaining parameters."""

    def __init__(self, formulation: Formulation, forms: Mapping[str, Any], timeline: Timeline) -> None:
        def rule(expr: Expr, resolve: Callable[[Expr], Expr]) -> Expr:
            if not isinstance(expr, Parameter):
                return expr
            match forms[expr.name]:
                case (default, has_entries):
                    return otherwise(expr, resolve(default)) if has_entries else named(expr.name, resolve(default))
                case None:
                    return expr
            return expression(forms[expr.name])

        resolve: Callable[[Expr], Expr] = rewriter(lambda expr: rule(expr, resolve))
        force: Callable[[Expr], Expr] = rewriter(lambda expr: timeline.forced(expr, rule(expr, force)))
        self.system: System = formulation.system.rewritten(
            force if timeline.forcings else resolve, resolve
        ).simplified()
        bare: Callable[[Expr], Expr] = rewriter(lambda expr: expr if expr in forced else rule(expr, bare))
        forced = {formulation.parameters[name] for name in timeline.by_parameter}
        # The refusals that a forcing could bring about, in terms of the forced parameters themselves.
        refusals = [(bare(condition), message) for condition, message in formulation.system.refusals if forced]
        self.forced_refusals = [refusal for refusal in refusals if not forced.isdisjoint(walk(refusal[:1]))]
        self.programs, self.parameters = Programs(self.system), formulation.parameters
        self.signals = signals_in(self.system)
        self.autonomous = Programs(autonomous(self.system)) if self.signals else self.programs
        self.resolved = {name: resolve(parameter) for name, parameter in formulation.parameters.items()}
        self.needs_levels = any(expr.digest == TROPHIC_LEVEL.digest for expr in self.system.nodes())

    @property
    def kernel(self) -> Kernel:
        with LOCK:
            return self._kernel

    @cached_property
    def _kernel(self) -> Kernel:
        from trophon.engine.kernel import Kernel

        return Kernel(self.autonomous.system)
