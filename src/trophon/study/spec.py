"""A study: what its file says, checked, and the model at each point of its sweep."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from trophon.analysis.arguments import in_full
from trophon.analysis.measures import DISTURBED, Measures
from trophon.engine.settings import Settings
from trophon.errors import InputError, warn
from trophon.inputs.checks import whole_number
from trophon.models import (
    Code,
    Formulation,
    Layers,
    Model,
    Recipe,
    Rules,
    Schedule,
    Timeline,
    names_code,
    packed,
    read_file,
)
from trophon.study.flat import warn_of_flat
from trophon.study.point import Point
from trophon.study.reading import StudySource, read_study
from trophon.study.rows import ROWS
from trophon.study.sensitivity import SENSITIVITY, design
from trophon.study.sweep import CHANGING, at_point, canonical, combinations, read_axes, shape
from trophon.study.vetting import try_out, warn_of_idle_values, warn_of_one_web
from trophon.webs import FoodWeb
from trophon.webs.source import WebSource, web_source

MAX_RUNS = 10**9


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
        self._formulations: dict[Any, Formulation] = {}
        with self.blamed():
            self.table = table = read_study(source, self.code.base)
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
            doubts = try_out(points, self.measures, quietly=not self._is_new)
            for key in CHANGING:
                if key in self.table and not any(point.table[key] for point in points):
                    raise InputError(f"[{key}] is empty. Give it a rule, or remove it.")
            if self._is_new:
                warn_of_idle_values(points, self.replicates)
                warn_of_one_web(points, self.replicates)
                for doubt in doubts:
                    warn(doubt)
                warn_of_flat(self.table, self.axes, self.point)
        return points

    def point(self, values: dict[str, Any]) -> Point:
        table = at_point(self.table, values)
        if "model" not in table:
            raise InputError('The study names no model. Add a line such as model = "bioenergetic" at the top.')
        if table.get("rewiring") or table.get("assembly"):
            for name in (name for name in DISTURBED if name in self.measures.names):
                raise InputError(f"measures: '{name}' compares two runs on one web, so it cannot go with a rule.")
        preset = self.code.preset(table["model"])
        parts, timeline = self.code.parts(table.get("behaviours", [])), Timeline.read(table, self.code)
        recipe = Recipe(preset, parts, table["parameters"], formulations=self._formulations, timeline=timeline)
        layers, seed = self._layers_of(table), whole_number("seed", table.get("seed", 0), 0)
        source = self._source(table["web"] or preset.web or layers.own_web(recipe))
        rules = Rules.of(table["rewiring"], table["assembly"], self.code)
        defaults = rules.defaults(recipe.settings, table["run"]) if rules else recipe.settings
        return Point(values, table, recipe, source, Schedule.of(defaults, table["run"]), seed, layers, rules)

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
        return packed(_restored, state | {"code": Code(self.code.base, self.code.texts), "_formulations": {}})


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


def single_model(source: StudySource) -> tuple[Model, Settings]:
    """The first replicate of a study without a sweep."""
    study = Study(source)
    with study.blamed():
        if study.axes:
            many = "a sweep, [sensitivity] or a folder of webs"
            raise InputError(f"This works on one model, but the study has {many}. Remove it.")
        if study.points[0].rules:
            raise InputError("This works on one model, but the study's web changes. Remove [rewiring] and [assembly].")
    if study.replicates > 1:
        warn(f"This works on one model: the web and the draws of the first of the {study.replicates:,} replicates.")
    model = study.points[0].model(0)
    return model, in_full(study.points[0].schedule.settings_for(model))
