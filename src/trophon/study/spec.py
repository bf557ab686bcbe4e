"""A study: what its file says, checked, and the model at each point of its sweep."""

from __future__ import annotations

import inspect
import json
import math
import os
import re
import tomllib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from trophon.analysis.arguments import in_full
from trophon.analysis.measures import DISTURBED, Measures
from trophon.engine.settings import KEYS as RUN_KEYS
from trophon.engine.settings import Settings
from trophon.equations.domains import WEB
from trophon.equations.dynamics import Dynamics
from trophon.equations.expression import Expr
from trophon.errors import InputError, suggest, warn
from trophon.inputs.checks import whole_number
from trophon.inputs.labels import is_pandas, plain
from trophon.inputs.text import decode, read_bytes
from trophon.language.part import Part, Preset
from trophon.models import (
    Assembly,
    ChangingRun,
    Code,
    FunctionFailed,
    Layers,
    Model,
    Recipe,
    Rules,
    Schedule,
    Selection,
    Timeline,
    check_timing,
    check_use,
    dynamics_of,
    is_hidden,
    name_of,
    names_code,
    packed,
    read_file,
    realised,
    stream,
    warn_of_idle,
)
from trophon.study.flat import warn_of_flat
from trophon.study.rows import ROWS, with_records, written_out
from trophon.study.sensitivity import SENSITIVITY, design
from trophon.study.sweep import CHANGING, NESTED, TABLES, WHOLE, at_point, canonical, combinations, read_axes, shape
from trophon.webs import FoodWeb
from trophon.webs.source import WebSource, web_source

KEYS = (*WHOLE, "replicates", "measures", "interval_width", *TABLES, "sweep")
MAX_RUNS = 10**9
SAMPLED = 100  # runs in which a value must be idle before the study warns of it
StudySource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Point:
    """One combination of the sweep's values. Its `key` depends on those values alone."""

    values: dict[str, Any]
    table: dict[str, Any]
    recipe: Recipe
    source: WebSource
    schedule: Schedule
    seed: int
    layers: Layers
    rules: Rules | None
    repeat: str = ""  # how it differs from the study's own point, if it is one of `repeats.py`

    @cached_property
    def key(self) -> str:
        return repeat_key(fingerprint(self.values), self.repeat)

    @property
    def settings(self) -> Settings:
        """Those that all replicates share. For `t_end`, ask the schedule."""
        return self.schedule.settings

    def model(self, replicate: int) -> Model:
        web = self.layers.on(self.web(replicate), self.recipe, self.seed, replicate)
        return realised(self.recipe, web, self.seed, replicate)

    @cached_property
    def drawn(self) -> dict[str, tuple[str, str | None]]:
        """The single numbers that each run draws, for the whole web or for a named entry, by their column."""
        found: dict[str, tuple[str, str | None]] = {}
        for name, value in self.recipe.values.items():
            if self.layers.space and name in self.layers.space.varied:
                continue
            if value.is_random and value.parameter.per == WEB:
                found[f"parameters.{name}"] = name, None
            entries = (
                e for e, given in value.entries.items() if not isinstance(given, float) and not e.startswith("@")
            )
            found |= {f"parameters.{name}[{entry}]": (name, entry) for entry in entries}
        return {key + " drawn" * (key in self.values): where for key, where in found.items()}

    def web(self, replicate: int) -> FoodWeb:
        return self.source.draw(stream(self.seed, replicate, "[web]"), needs_levels=self.recipe.variant.needs_levels)


class Study:
    """Once its points are checked, a study holds all that it read from disk, and can be sent to another machine."""

    def __init__(self, source: StudySource, code: Code | None = None, webs: dict[str, Any] | None = None) -> None:
        self.path = None if isinstance(source, Mapping) else Path(source)
        self._is_new = code is None  # one from a result folder has given its warnings
        self.code = code or Code(self.path.parent if self.path else Path())
        self.webs = webs or {}  # each web or relation read from a file, as an inline table, by the table that named it
        self.drawn: list[str] = []  # the columns of all the points, once they are checked
        self._sources: dict[str, WebSource] = {}
        self._layers: dict[str, Layers] = {}
        self._assemblies: dict[Any, Assembly] = {}
        with self.blamed():
            table = _plain(with_records(source if isinstance(source, Mapping) else _read(Path(source))))
            self.table = table = written_out(table, self.code.base)
            for key, value in table.items():
                if key not in (*KEYS, SENSITIVITY):
                    raise InputError(f"Unknown key '{key}'. {_where_it_belongs(key)}")
                if key in TABLES and not isinstance(value, Mapping):
                    raise InputError(f"{key} must be a table, written [{key}], not {value!r}.")
                for name in (
                    name
                    for name in KEYS
                    if key in TABLES and name in value and not (key in NESTED and isinstance(value[name], Mapping))
                ):
                    raise InputError(f"'{name}' is under [{key}]. Move it to the top of the file, above every [table].")
            self.axes, self.linked = read_axes(_sampled(table) if SENSITIVITY in table else table.get("sweep", {}))
            self.replicates = whole_number("replicates", table.get("replicates", 1), 1, MAX_RUNS)
            if (runs := self.replicates * math.prod(shape(self.axes, self.linked))) > MAX_RUNS:
                raise InputError(f"The study has {runs:,} runs, and the limit is {MAX_RUNS:,}. Lower replicates.")
            self.measures = Measures(table.get("measures", []), self.code)
            width = table.get("interval_width")
            if width is not None and (type(width) is not float or not 0 < width < 1):
                raise InputError(f"interval_width must be a number between 0 and 1, such as 0.05, not {width!r}.")

    @cached_property
    def points(self) -> list[Point]:
        """Every point, each tried on its first replicate, so that mistakes show before anything runs."""
        with self.blamed():
            points = [self.point(values) for values in combinations(self.axes, self.linked)]
            self.drawn = sorted({name for point in points for name in point.drawn})
            models, tried, layered, doubts = {}, {}, {}, dict[str, list[str | None]]()
            for point in points:
                model = point.model(0)
                dynamics_of(model).start()
                for subject, doubt in check_timing(model, point.schedule.settings_for(model)).items():
                    doubts.setdefault(subject, []).append(doubt)
                if point.rules:
                    with suppress(FunctionFailed):  # which fails that run alone
                        ChangingRun(point.rules, model, point.schedule.settings_for(model))
                kind = point.recipe.variant, id(point.source), id(point.layers)
                models[*kind, len(point.recipe.timeline.events)] = model
                layered[kind] = point.layers, point.recipe, model.web
                tried[point.recipe.variant, id(point.source), *point.recipe.given] = point
            for point in {id(point.source): point for point in points if point.source.is_users}.values():
                if any(point.web(0).to_table() != point.web(0).to_table() for _ in range(3)):
                    raise InputError(
                        "web.generator gave different webs from the same random numbers, so no run could be repeated. "
                        "Draw only from the generator that is its first argument, as in generate_web(..., seed=rng)."
                    )
            check_use(layered.values(), quietly=not self._is_new)
            self.measures.check(list(models.values()), any(point.rules for point in points))
            for key in (key for key in CHANGING if key in self.table and not any(p.table[key] for p in points)):
                raise InputError(f"[{key}] is empty. Give it a rule, or remove it.")
            if self._is_new:
                warn_of_idle(_cases((point, 0) for point in tried.values()), _cases(self._sample(points)))
                for subject, found in doubts.items():  # a sweep may well leave something idle at some points
                    if all(found) or (subject == "noise" and any(found)):
                        warn(next(filter(None, found)))
                warn_of_flat(self.table, self.axes, self._is_hidden)
        return points

    def _is_hidden(self, line: list[dict[str, Any]], names: set[str]) -> bool:
        with suppress(InputError):  # values from different rows of a table need not fit together
            points = [self.point(values) for values in line]
            if points[0].source.web is not None and all(names <= point.recipe.values.keys() for point in points):
                cases = [(point.recipe, dynamics_of(point.model(0))) for point in points]
                return all(is_hidden(cases, name) for name in names)
        return False

    def _sample(self, points: list[Point]) -> Iterator[tuple[Point, int]]:
        """Some runs from all over the study, since what is idle in one web, or at one point, may act in the next."""
        varies = any(point.source.web is None or point.layers for point in points)
        runs = len(points) * (self.replicates if varies else 1)
        for run in np.random.default_rng(0).choice(runs, min(runs, SAMPLED), replace=False).tolist():
            yield points[run % len(points)], run // len(points)

    def point(self, values: dict[str, Any]) -> Point:
        table = at_point(self.table, values)
        if "model" not in table:
            raise InputError('The study names no model. Add a line such as model = "bioenergetic" at the top.')
        if table.get("rewiring") or table.get("assembly"):
            for name in (name for name in DISTURBED if name in self.measures.names):
                raise InputError(f"measures: '{name}' compares two runs on one web, so it cannot go with a rule.")
        preset = self.code.preset(table["model"])
        parts, timeline = self.code.parts(table.get("behaviours", [])), Timeline.read(table, self.code)
        recipe = Recipe(preset, parts, table["parameters"], assemblies=self._assemblies, timeline=timeline)
        layers, seed = self._layers_of(table), whole_number("seed", table.get("seed", 0), 0)
        source = self._source(table["web"] or preset.web or layers.own_web(recipe))
        rules = Rules.of(table["rewiring"], table["assembly"], self.code)
        schedule = Schedule.of(
            rules.defaults(recipe.settings, table["run"]) if rules else recipe.settings, table["run"]
        )
        return Point(values, table, recipe, source, schedule, seed, layers, rules)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the study file in any complaint."""
        try:
            yield
        except InputError as error:
            if self.path is None or str(error).startswith(str(self.path)):
                raise
            raise InputError(f"{self.path}: {error}") from error

    def _source(self, table: Mapping[str, Any]) -> WebSource:
        if (key := json.dumps(canonical(table), default=str)) not in self._sources:
            if names_code(table.get("generator")):
                table = {**table, "generator": self.code.function("web.generator", table["generator"], (FoodWeb,))}
            self._sources[key] = source = web_source(self.webs.get(key, table), self.code.base)
            if "file" in table and source.web is not None:
                self.webs[key] = source.web.to_table()
        return self._sources[key]

    def _layers_of(self, table: Mapping[str, Any]) -> Layers:
        def read(relation: Mapping[str, Any]) -> dict[str, Any]:
            if (name := "relation " + json.dumps(canonical(relation), default=str)) not in self.webs:
                self.webs[name] = read_file(relation, self.code.base)
            return dict(self.webs[name])

        if (key := json.dumps([table["relations"], table["space"]], default=str)) not in self._layers:
            self._layers[key] = Layers(table["relations"], table["space"], read)
        return self._layers[key]

    def __reduce__(self) -> tuple[Any, ...]:
        state = {key: value for key, value in vars(self).items() if key != "points"}
        state["_sources"] = {}
        with suppress(InputError):
            return packed(_restored, state)
        # What a file holds may be unable to travel, as a lock is. Its text can, and is run again where it arrives.
        del state["measures"]
        return packed(_restored, state | {"code": Code(self.code.base, self.code.texts), "_assemblies": {}})


def repeat_key(key: str, repeat: str) -> str:
    return f"{key} {repeat}" if repeat else key


def _sampled(table: dict[str, Any]) -> dict[str, Any]:
    if table.get("sweep"):
        raise InputError("[sensitivity] chooses its own points, so it cannot go with a sweep or a folder of webs.")
    return {ROWS: design(table[SENSITIVITY], whole_number("seed", table.get("seed", 0), 0))}


def _restored(state: dict[str, Any]) -> Study:
    study = object.__new__(Study)
    vars(study).update(state)
    if "measures" not in state:
        study.measures = Measures(study.table.get("measures", []), study.code)
    return study


def _cases(runs: Iterable[tuple[Point, int]]) -> Iterator[tuple[Recipe, Dynamics]]:
    for point, replicate in runs:
        with suppress(InputError):  # the run itself will say so
            yield point.recipe, dynamics_of(point.model(replicate))


def single_model(source: StudySource) -> tuple[Model, Settings]:
    """The first replicate of a study without a sweep."""
    study = Study(source)
    with study.blamed():
        if study.axes:
            raise InputError("This works on one model, but the study has a sweep, or a folder of webs. Remove it.")
        if study.points[0].rules:
            raise InputError("This works on one model, but the study's web changes. Remove [rewiring] and [assembly].")
    model = study.points[0].model(0)
    return model, in_full(study.points[0].schedule.settings_for(model))


def storable(value: Any) -> Any:
    """A value as JSON can hold it. A Python object is described by its code, and by a hash of its equations."""

    def describe(thing: Any) -> Any:
        if isinstance(thing, Expr):
            return {"python": "expression", "hash": thing.digest.hex()}
        if callable(thing) and not isinstance(thing, Part) and Part not in getattr(thing, "__mro__", ()):
            return {"python": name_of(thing), "code": [_source_of(thing)], "values": _bound(thing)}
        if not isinstance(thing, Preset | Part | type):
            return str(thing)
        parts = Selection(thing, (), {}).parts if isinstance(thing, Preset) else Code().parts([thing])
        found = {"python": thing.name if isinstance(thing, Preset) else type(parts[0]).__name__}
        own = [type(part) for part in parts if not type(part).__module__.startswith("trophon.")]
        return found | {"defaults": getattr(thing, "defaults", {}), "code": list(map(_source_of, own))}

    return json.loads(json.dumps(value, default=describe))


def uses_objects(value: Any) -> bool:
    """Whether a stored study stands in for Python objects, which cannot be made again from the folder."""
    if isinstance(value, dict):
        return isinstance(value.get("python"), str) or any(map(uses_objects, value.values()))
    return isinstance(value, list) and any(map(uses_objects, value))


def equations_hash(assembly: Assembly) -> str:
    terms = [term.digest.hex() for e in assembly.system.equations for term in (e.initial, e.relative, e.absolute)]
    return fingerprint([terms, assembly.defaults])


def fingerprint(value: Any) -> str:
    return sha256(json.dumps(canonical(storable(value))).encode()).hexdigest()[:16]


def _source_of(thing: Any) -> str:
    with suppress(OSError, TypeError):
        return inspect.getsource(getattr(thing, "func", thing))
    return name_of(thing)


def _bound(function: Any) -> list[Any]:
    """The plain values that tell apart functions with one source: a partial's arguments, or a closure's variables."""
    values = [*getattr(function, "args", ()), *getattr(function, "keywords", {}).values()]
    with suppress(TypeError, ValueError):
        values += inspect.getclosurevars(function).nonlocals.values()
    return [value for value in values if isinstance(value, str | int | float)]


def _read(path: Path) -> dict[str, Any]:
    data, guesses = read_bytes(path), list[str]()
    try:
        text = decode(data, guesses)
    except InputError:
        raise InputError("This is not a text file that can be read. Save the study as TOML, in UTF-8.") from None
    if guesses:
        warnings.warn(f"{path} is not UTF-8, so its encoding was guessed. Save it as UTF-8.", stacklevel=1)
    try:
        table = tomllib.loads(text.replace("\u00a0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if line := re.search(r"(?:Unescaped|[Ee]scaped|Invalid hex).*line (\d+)", str(error)):
            _refuse_backslashes(text.split("\n")[int(line[1]) - 1], r'"([^"]*\\[^"]*)"')
        hint = 'Put text, and keys such as "mortality[prey]", in straight quotes, and write decimals with a point.'
        raise InputError(f"This is not valid TOML: {error}. {hint}") from None
    # "data\new.csv" is valid TOML, with a line break in it.
    _refuse_backslashes(text, r'(?m)^[^#\n]*"([^"\n]*(?<!\\)\\[bfnrt][^"\n]*\.[A-Za-z]\w*(?::\w+)?)"')
    return table


def _refuse_backslashes(text: str, pattern: str) -> None:
    if found := re.search(pattern, text):
        path = re.sub(r"\\+", "/", found[1])
        raise InputError(f'TOML reads a backslash in "{found[1]}" as the start of a code. Write "{path}".')


def _plain(value: Any) -> Any:
    """Python callers may use arrays, ranges, paths and webs where a file has lists, text and tables."""
    if isinstance(value, FoodWeb):
        return value.to_table()
    if is_pandas(value) or (isinstance(value, Mapping) and any(isinstance(key, tuple) for key in value)):
        return plain(value, "A table in the study")
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, date):
        return str(value)
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":  # dates
        return np.asarray(value.astype(str)).tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _where_it_belongs(key: str) -> str:
    return "It belongs in [run]." if key in RUN_KEYS else suggest(key, (*KEYS, SENSITIVITY))
