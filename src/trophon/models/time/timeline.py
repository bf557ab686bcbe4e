"""A model's `[forcing]` and `[events]` tables, checked."""

from __future__ import annotations

import copy
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np

from trophon.equations.domains import LINK, SPECIES, WEB
from trophon.equations.expression import Expr
from trophon.equations.leaves import Parameter
from trophon.equations.relations import Relation
from trophon.errors import InputError, suggest
from trophon.inputs.labels import plain
from trophon.models.code.loading import Code
from trophon.models.time.events import Event, read_event
from trophon.models.time.forcing import HOWS, Forcing, Noise, Press, Series, read_forcing

TABLES = ("forcing", "events")


def is_timed(key: str) -> bool:
    """Whether a key, such as "forcing.season.amplitude", belongs to these tables."""
    return key.partition(".")[0] in TABLES and "." in key


@dataclass(frozen=True, eq=False)
class Timeline:
    """Forcings of one parameter act in the order of their `how`, and so never depend on the order of a table."""

    forcings: tuple[Forcing, ...] = ()
    events: tuple[Event, ...] = ()
    tables: Mapping[str, Any] = field(default_factory=dict, compare=False)
    code: Code = field(default_factory=Code, compare=False)
    in_days: tuple[str, ...] = field(default=(), compare=False)  # the keys whose dates or durations count a day as 1

    @classmethod
    def read(cls, tables: Mapping[str, Any], code: Code) -> Timeline:
        """From a mapping that may hold either table. Keys such as "season.amplitude" change what is there."""
        if all(tables.get(section) is None or tables[section] == {} for section in TABLES):
            return TIMELESS
        found = {section: _nested(section, tables.get(section)) for section in TABLES}
        forcings = [read_forcing(name, table, code) for name, table in sorted(found["forcing"].items())]
        forcings.sort(key=lambda forcing: ("set", "scale", "exp", "add").index(forcing.how))
        events = tuple(read_event(name, table) for name, table in found["events"].items())
        dated = [forcing.key for forcing in forcings if isinstance(forcing, Series) and forcing.day]
        for section in TABLES:
            given = tables.get(section) or {}
            dated += [f"{section}.{str(key).partition('.')[0]}" for key in given if _has_duration(given[key])]
        scaled = {f"forcing.{name}" for name, table in found["forcing"].items() if "time_scale" in table}
        in_days = tuple(sorted(set(dated) - scaled))
        return cls(tuple(forcings), events, found, Code(code.base, dict(code.texts)), in_days)

    def __bool__(self) -> bool:
        return bool(self.forcings or self.events)

    def changed(self, values: Mapping[str, Any]) -> Timeline:
        """With new values for keys such as "forcing.season.amplitude"."""
        tables = {section: dict(self.tables.get(section, {})) for section in TABLES}
        for key, value in values.items():
            section, _, rest = key.partition(".")
            if (name := rest.partition(".")[0]) not in tables[section] and name != rest:
                known = suggest(name, tables[section]) if tables[section] else "It has none."
                raise InputError(f"{key}: the model has no {section}.{name}. {known}")
            tables[section][rest] = value
        return self.read(tables, self.code) if values else self

    def varied(self, values: Mapping[str, float]) -> Timeline:
        """Likewise for numbers, which are not checked, so that a search can step outside their ranges."""
        owners: dict[str, Any] = {one.key: one for one in self.owners}
        tables = copy.deepcopy(self.tables)
        for key, value in values.items():
            section, name, own, *species = key.split(".", 3)
            owner, table = owners[f"{section}.{name}"], tables[section][name]
            table[own] = new = table[own] | {species[0]: value} if species else value
            if isinstance(owner, Forcing):
                owners[owner.key] = replace(owner, **dict[str, Any]({own: new}))
            elif own in owner.actions:
                owners[owner.key] = replace(owner, actions=owner.actions | {own: new})
            else:
                owners[owner.key] = read_event(name, table)
        forcings, events = (tuple(owners[one.key] for one in group) for group in (self.forcings, self.events))
        return Timeline(forcings, events, tables, self.code)

    def undisturbed(self) -> Timeline:
        """Without events and presses."""
        kept = tuple(forcing for forcing in self.forcings if not isinstance(forcing, Press))
        tables = {"forcing": {forcing.name: self.tables["forcing"][forcing.name] for forcing in kept}}
        return Timeline(kept, (), tables, self.code)

    def endless(self) -> Timeline:
        """With each series held at its last value."""
        return replace(
            self, forcings=tuple(replace(f, reach=math.inf) if isinstance(f, Series) else f for f in self.forcings)
        )

    def written_out(self) -> dict[str, Any]:
        """Its tables, with each series as two lists, so that they need no file."""
        tables = {section: dict(table) for section, table in self.tables.items() if table}
        for series in (forcing for forcing in self.forcings if isinstance(forcing, Series)):
            kept = {key: value for key, value in tables["forcing"][series.name].items() if key not in series.TAKES}
            numbers = {"times": series.times.tolist(), "values": series.values.tolist(), "between": series.between}
            tables["forcing"][series.name] = kept | numbers
        return tables

    @property
    def owners(self) -> tuple[Forcing | Event, ...]:
        return *self.forcings, *self.events

    @property
    def numbers(self) -> dict[str, float]:
        """The keys that can vary smoothly, with their values."""
        return {key: value for owner in self.owners for key, value in owner.numbers.items()}

    @property
    def shape(self) -> tuple[Any, ...]:
        return tuple(forcing.shape for forcing in self.forcings)

    @property
    def by_parameter(self) -> dict[str, list[Forcing]]:
        return {one.parameter: [f for f in self.forcings if f.parameter == one.parameter] for one in self.forcings}

    @property
    def is_random(self) -> bool:
        return any(isinstance(forcing, Noise) for forcing in self.forcings)

    def forced(self, expr: Expr, value: Expr) -> Expr:
        """The `value` that stands for a term, with the forcings that act on it if it is a parameter."""
        for forcing in self.forcings:
            if isinstance(expr, Parameter) and forcing.parameter == expr.name:
                value = forcing.applied(value, expr.per)
        return value

    def check(self, parameters: Mapping[str, Parameter], hint: Callable[[str], str]) -> None:
        for forcing in self.forcings:
            key, name = f"{forcing.key}.parameter", forcing.parameter
            if (parameter := parameters.get(name)) is None:
                raise InputError(f"{key}: this model has no numeric parameter '{name}'. {hint(name)}")
            if parameter.flag or parameter.choices:
                raise InputError(f"{key}: '{name}' is a choice, and cannot change in time. Name a numeric parameter.")
            if parameter.per == WEB and not all(entry.startswith("@") for entry in forcing.entries):
                raise InputError(f"{key}: '{name}' is one number for the whole web, so it has no entries by name.")
            can_be_drawn = parameter.per in (WEB, SPECIES, LINK) or isinstance(parameter.per, Relation)
            if isinstance(forcing, Noise) and not can_be_drawn:
                raise InputError(
                    f"{key}: noise is drawn for the web, its species or its links, and '{name}' is per "
                    f'{parameter.per.name}. Draw it yourself, and give it as kind = "series".'
                )

    def sentences(self) -> Iterator[str]:
        for forcing in self.forcings:
            how = HOWS[forcing.how].words.replace("s(t)", signal := f"s_{forcing.name}(t)")
            yield f"The parameter {forcing.subject} {how}, where {signal} was {forcing.words}."
        yield from (event.words for event in self.events)


TIMELESS = Timeline()


def _nested(section: str, given: Any) -> dict[str, dict[str, Any]]:
    given = plain(_as_text({} if given is None else given), section)
    if not isinstance(given, dict):
        raise InputError(f"{section} must be a table of named tables, written [{section}.name], not {given!r}.")
    found: dict[str, dict[str, Any]] = {}
    for key, value in sorted(given.items(), key=lambda item: item[0].count(".")):
        name, *path = key.split(".", 2)
        if not path and not isinstance(value, dict):
            raise InputError(f"{section}.{key} is not a table. Put the keys under a name, as in [{section}.first].")
        if not re.fullmatch(r"[\w -]+", name):
            raise InputError(f"{section}: the name '{name}' may hold only letters, digits, spaces, _ and -.")
        table = found.setdefault(name, {})
        if len(path) == 2:
            if not isinstance(table.setdefault(path[0], {}), dict):
                raise InputError(f"{section}.{key}: {section}.{name}.{path[0]} has no entries by name.")
            value = table[path[0]] | {path[1]: value}
        table |= {path[0]: value} if path else value
    return found


def _as_text(value: Any) -> Any:
    """Paths and NumPy's dates as text, and its durations in days. As a list, those would be counts of nanoseconds."""
    if isinstance(value, Mapping):
        return {key: _as_text(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if _kind(getattr(value, "index", None)) == "m":
        value = value.set_axis(_as_text(value.index))
    if _kind(value) == "m" or isinstance(value, timedelta):
        return value / np.timedelta64(1, "D")
    if isinstance(value, list) and value and isinstance(value[0], timedelta | np.timedelta64):
        return list(map(_as_text, value))
    return value.astype(str) if _kind(value) == "M" else value


def _has_duration(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_has_duration, value.values()))
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, timedelta) or "m" in (_kind(first), _kind(getattr(first, "index", None)))


def _kind(value: Any) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "")
