"""What a preset, a part or a model consists of, read from the code that runs: options, parameters and equations."""

from __future__ import annotations

import inspect
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from trophon.equations.expression import Expr, expression, walk
from trophon.equations.leaves import Parameter
from trophon.equations.rewriting import rewriter
from trophon.errors import InputError, suggest
from trophon.inputs.tables import entries_of, is_by_name, is_column, overlaid
from trophon.language.parameters import ADAPTIVE_FRACTION
from trophon.language.part import Part, Preset
from trophon.mechanisms.presets import BEHAVIOURS, PRESETS
from trophon.models.code.loading import Code
from trophon.models.formulation import Formulation, Selection
from trophon.models.recipe import Recipe
from trophon.models.time.timeline import TIMELESS, Timeline
from trophon.models.values import allowed

if TYPE_CHECKING:
    from trophon.equations.printing import Formula

HOST = PRESETS["rosenzweig_macarthur"]  # a part has no equations alone, so it is shown in the plainest model
KEY = (
    "i is a species, or its population in one patch, and j->k a link from resource j to consumer k. name(j,i) is a "
    "pair of a relation, from source j to target i. A comparison is 1 if true, else 0."
)
UNFORCED = "Starting values are those without any forcing."
WHITE_NOISE = "Each xi is white noise of its own, dW/dt, in the sense of Ito."


class Table(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]


@dataclass(frozen=True)
class Description:
    """Tables hold plain text. `typeset` gives the equations as "text", "latex" or "mathml"."""

    name: str
    about: str
    options: Table
    states: Table
    parameters: Table
    equations: list[Formula]
    notes: tuple[str, ...] = ()  # what happens in time, in words

    @property
    def tables(self) -> list[Table]:
        return [table for table in (self.options, self.states, self.parameters) if table.rows]

    def typeset(self, format: str = "text") -> str:
        from trophon.equations.printing import typeset

        return typeset(self.equations, format, self.notes)

    def beyond(self, other: Description) -> Description:
        """Only the rows and equations that the other does not have."""
        tables = {
            name: getattr(self, name)._replace(
                rows=[row for row in getattr(self, name).rows if row not in getattr(other, name).rows]
            )
            for name in ("options", "states", "parameters")
        }
        return replace(self, equations=[found for found in self.equations if found not in other.equations], **tables)


def catalogue() -> list[Table]:
    """The built-in presets and behaviours."""
    return [
        Table("Presets", ("name", "about"), [(name, preset.about) for name, preset in PRESETS.items()]),
        Table("Behaviours", ("name", "about"), [(name, _about(part)) for name, part in BEHAVIOURS.items()]),
    ]


def describe(
    subject: str | Preset | Part | type[Part] | Recipe, options: Mapping[str, Any] | None = None
) -> Description:
    """A preset or a part (also by name, or as "file.py:name") under some options, or a recipe with its own values."""
    if isinstance(subject, Recipe):
        selection = Selection(subject.preset, subject.added, subject.formulation.options)
        return _describe(subject.preset, selection, subject.formulation, subject.given, subject.timeline)
    found = Code().find("model", subject, PRESETS | BEHAVIOURS) if isinstance(subject, str) else subject
    preset, parts = (found, ()) if isinstance(found, Preset) else (HOST, Code().parts([found]))
    formulation = Formulation(selection := Selection(preset, parts, options or {}))
    for key in options or ():
        if key not in formulation.options:
            raise InputError(f"'{key}' is not an option of this model. {suggest(key, formulation.options)}")
    description = _describe(preset, selection, formulation, {})
    if not parts:
        return description
    name = subject if isinstance(subject, str) else type(parts[0]).__name__
    about = f"{_about(type(parts[0]))} Shown is what it adds to {HOST.name}, or changes there.".strip()
    return replace(description.beyond(describe(HOST)), name=name, about=about)


def read_options(words: Iterable[str]) -> dict[str, Any]:
    """Options as they are typed on a command line."""
    options: dict[str, Any] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"Write an option as name=choice, such as producers=nutrients, not '{word}'.")
        try:
            options[name] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            options[name] = value
    return options


def _describe(
    preset: Preset,
    selection: Selection,
    formulation: Formulation,
    given: Mapping[str, Any],
    timeline: Timeline = TIMELESS,
) -> Description:
    from trophon.equations.printing import Formula, Notation

    values, entries = _values(selection, formulation, given)

    def everyone(expr: Expr) -> Expr:
        """Switches that say which species take part only clutter the equations while all do."""
        if isinstance(expr, Parameter) and (expr.flag or expr is ADAPTIVE_FRACTION) and not entries[expr.name]:
            return expression(1) if isinstance(values[expr.name], int | float) and values[expr.name] == 1 else expr
        return expr

    system = formulation.system.rewritten(rewriter(lambda e: timeline.forced(e, everyone(e))), rewriter(everyone))
    forced = rewriter(lambda expr: timeline.forced(expr, expr))
    notation = Notation(system)

    def text(expr: Expr) -> str:
        return Formula(None, notation.term(expr)).render()

    symbols = {leaf.name: text(leaf) for leaf in formulation.parameters.values()}
    states = [(state.name, text(state), state.per.name, state.meaning) for state in system.states]
    formulas = {name: value for name, value in values.items() if isinstance(value, Expr)}
    starts = [notation.start(e.state, e.initial) for e in system.equations]
    in_rates = _read_by(formulation.system.terms(), formulas)  # a forcing does not reach the starting values
    defaults = [
        notation.formula(formulation.parameters[name], forced(value) if name in in_rates else value)
        for name, value in formulas.items()
    ]
    at_start = _read_by([e.initial for e in system.equations], formulas)
    notes = [UNFORCED] * any(name in at_start for name in timeline.by_parameter) + [WHITE_NOISE] * bool(system.noises)
    equations = notation.explained([*notation.rates(), *defaults, *starts])
    parameters = []
    for name, parameter in formulation.parameters.items():
        shown = text(formulas[name]) if name in formulas else _written(values[name])
        shown += "".join(f"; {entry}: {_written(value)}" for entry, value in entries[name].items())
        parameters.append((name, symbols[name], parameter.per.name, parameter.meaning, shown, _range(parameter)))
    options = [
        (name, str(formulation.options[name]), ", ".join(map(str, option.choices)), option.meaning)
        for name, option in formulation.offered.items()
    ]
    return Description(
        preset.name,
        " ".join(f"{sentence}." for sentence in (preset.about, preset.source) if sentence),
        Table("Options", ("option", "value", "choices", "meaning"), options),
        Table("States", ("state", "symbol", "per", "meaning"), states),
        Table("Parameters", ("parameter", "symbol", "per", "meaning", "value", "range"), sorted(parameters)),
        equations,
        (*timeline.sentences(), *notes),
    )


def _read_by(terms: Sequence[Expr], formulas: Mapping[str, Expr]) -> set[str]:
    """The parameters in these terms, and in the default formulas of those."""
    found = {expr.name for expr in walk(terms) if isinstance(expr, Parameter)}
    inner = [formulas[name] for name in found if name in formulas]
    return found | _read_by(inner, formulas) if inner else found


def _values(
    selection: Selection, formulation: Formulation, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Each parameter's value for all, and the entries by name that lie over it, whether given or the preset's."""
    table = overlaid(selection.defaults | formulation.defaults, given)
    values, entries = {}, {}
    for name, parameter in formulation.parameters.items():
        layers = parameter.default, table[name]
        values[name] = next((layer for layer in reversed(layers) if not is_by_name(layer)), None)
        entries[name] = (table[name] if is_by_name(table[name]) else {}) | entries_of(table, name)
    return values, entries


def _about(part: type[Part]) -> str:
    return inspect.cleandoc(part.__doc__ or "").partition("\n\n")[0].replace("\n", " ")


def _range(parameter: Parameter) -> str:
    words = allowed(parameter).removeprefix("a number").strip() or "any"
    return re.sub(r"at least (\S+) and at most", r"\1 to", words).replace("at least", "from")


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        if is_column(value):
            return "; ".join(f"{name}: {_written(item)}" for name, item in value.items())
        return "".join(f"{name}({_written(numbers)[1:-1]})" for name, numbers in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_written, value[:8]))}{', ...' * (len(value) > 8)}]"
    if value is None or isinstance(value, bool):
        return "(required)" if value is None else str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)
