"""A result folder, opened: finished or not."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from trophon.analysis.measures import UNSETTLED
from trophon.errors import InputError
from trophon.inputs.checks import whole_number
from trophon.inputs.copies import warn_if_changed
from trophon.models import (
    Code,
    Simulation,
    advance_all,
    solution_of,
)
from trophon.study.corrections import warn_of_corrections
from trophon.study.files import Scratch
from trophon.study.identity import differs, identities
from trophon.study.point import Point
from trophon.study.precision import Precision, compared, unchecked
from trophon.study.sensitivity import SENSITIVITY, indices
from trophon.study.spec import Study
from trophon.study.storable import uses_objects
from trophon.study.store import Store
from trophon.study.summary import summarise, wanted
from trophon.study.sweep import combinations, shape
from trophon.study.tasks import sample_times, schema

if TYPE_CHECKING:
    import xarray


class Results:
    """What `run` and `load` return."""

    def __init__(self, store: Store, study: Study | None = None, scratch: Scratch | None = None) -> None:
        self._store, self._manifest, self._live, self._scratch = store, store.manifest, study, scratch
        self._targets = [wanted(store, key) for key in self._manifest["points"]]

    @property
    def folder(self) -> Path:
        return self._store.folder

    @property
    def study(self) -> dict[str, Any]:
        """The study's tables, as they were given."""
        warn_if_changed("Results.study", "Write study = results.study, change that, and run it.")
        return copy.deepcopy(self._manifest["study"])

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The swept keys, each with its values as the tables show them. A table of rows has one for each row."""
        warn_if_changed("Results.axes", "Change the study's sweep, and run it.")
        return {key: list(values) for key, values in self._manifest["axes"].items()}

    @property
    def finished(self) -> bool:
        return not (any(self._store.missing(key, n) for _, key, n in self._points()) or unchecked(self._store))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each sweep point: `replicates`, `failed`, each measure's mean and 95% interval, and `unsettled`."""
        measures = self._manifest["measures"] + [UNSETTLED] * self._counts_unsettled
        return pd.DataFrame(cells | summarise(self._store.runs(key, n), measures) for cells, key, n in self._points())

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run. `point` is its row in `summary`."""
        return pa.concat_tables([self._schema().empty_table(), *run_tables(self)]).to_pandas()

    @property
    def precision(self) -> pd.DataFrame | None:
        """For a finished fast study, the means of a sample of runs in `fast` and `full` precision. Otherwise None."""
        return self._precision.table if self._precision else None

    @cached_property
    def sensitivity(self) -> pd.DataFrame | None:
        """For a study with `[sensitivity]`, each key's `first_order` and `total` Sobol' index. Otherwise None."""
        if SENSITIVITY not in self.study:
            return None
        if not self.finished:
            raise InputError(f"Sobol' indices need every run, but {self.folder} is unfinished. Carry on with it first.")
        return indices(self.summary, list(self.axes), self._manifest["measures"])

    def failures(self, most: int | None = None) -> pd.DataFrame:
        """The rows of `runs` that failed, or the first `most` of them, without loading the others."""
        found = self._schema().empty_table()
        for table in run_tables(self) if self.summary["failed"].any() else ():
            found = pa.concat_tables([found, table.filter(table["failed"])])[:most]
            if len(found) == most:
                break
        return found.to_pandas()

    def to_xarray(self) -> xarray.Dataset:
        """The summary, with a dimension for each swept key. A table of rows is the one dimension `row`."""
        try:
            import xarray
        except ImportError:
            raise InputError('to_xarray needs xarray. Install it with: pip install "trophon[xarray]"') from None
        linked, columns = linked_keys(self), self.summary.drop(columns=list(self.axes))
        places = {key: ("row" if key in linked else key, values) for key, values in self.axes.items()}
        names, sizes = list(dict.fromkeys(name for name, _ in places.values())), shape(self.axes, linked)
        return xarray.Dataset({n: (names, columns[n].to_numpy().reshape(sizes)) for n in columns}, places)

    def replay(self, point: int = 0, replicate: int = 0) -> Simulation:
        """One run again, step for step, with its trajectory. This runs the code of any part stored in the folder."""
        at = point_of(self, point, replicate)
        before_repeating(self, [at])
        return self._replay(at, replicate)

    def _replay(self, at: Point, replicate: int) -> Simulation:
        model = at.model(replicate)
        settings = at.schedule.settings_for(model)
        simulation = advance_all([model], settings, times=sample_times(model, settings.t_end), rules=at.rules)[0]
        if simulation.failure and (reached := solution_of(simulation).t) > 0:
            return advance_all([model], settings, times=sample_times(model, reached), rules=at.rules)[0]
        return simulation

    @property
    def _counts_unsettled(self) -> bool:
        """A folder of format 1 shows the tables that it always had, until it is carried on."""
        return bool(self._manifest["format"] > 1)

    @cached_property
    def _unsettled_runs(self) -> int:
        """How many runs have an unsettled survivor."""
        if not (self._counts_unsettled and (self.summary[UNSETTLED] > 0).any()):
            return 0
        return sum(int(np.count_nonzero(table[UNSETTLED].to_numpy() > 0)) for table in run_tables(self))

    @cached_property
    def _precision(self) -> Precision | None:
        return compared(self._store, self.summary)

    @cached_property
    def _single(self) -> Simulation | None:
        """The run with its trajectory, if the study has only one."""
        is_single = len(self._targets) == self._manifest["replicates"] == 1
        return self._replay(point_of(self, 0, 0), 0) if is_single else None

    @cached_property
    def _study(self) -> Study:
        if self._live is None and uses_objects(self.study):
            raise InputError(
                f"{self.folder} was run with parts or functions given as Python objects. Call trophon.run with the "
                "same study and folder, which only opens it, and replay or check what that returns."
            )
        if self._live:
            return self._live
        # The stored code may read data from beside the study file, if that is still where it was.
        home = (self.folder.resolve() / self._manifest.get("home", Path.cwd())).resolve()
        texts = dict(self._manifest["code"])
        code = Code(home if all((home / file).is_file() for file in texts) else Path(), texts)
        study = Study(self.study, code, dict(self._manifest["webs"]))
        if SENSITIVITY in self.study:  # another SciPy might choose other points
            study.axes = self.axes
        return study

    def _points(self) -> Iterator[tuple[dict[str, Any], str, int]]:
        cells = combinations(self.axes, linked_keys(self))
        return zip(cells, self._manifest["points"], self._targets, strict=True)

    def _schema(self) -> pa.Schema:
        swept = [(key, pa.array(values).type) for key, values in self.axes.items()]
        stored = list(schema(self._manifest["measures"], self._manifest.get("drawn", ())))
        stored = stored if self._counts_unsettled else stored[:-1]
        return pa.schema([*swept, ("point", pa.int64()), *stored])

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self._scratch or self.folder.absolute(), self._manifest, self._live)

    def __repr__(self) -> str:
        runs, failed = self.summary["replicates"].sum(), self.summary["failed"].sum()
        state = "" if self.finished else ", unfinished"
        state += f"; {self._unsettled_runs:,} with unsettled survivors, so raise t_end" * bool(self._unsettled_runs)
        state += "; fast precision changes the results" * bool(self._precision and self._precision.matters)
        return f"<Results: {runs:,} runs at {len(self.summary):,} points, {failed:,} failed{state}>"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self)[1:-1])}</p>{self.summary.to_html(max_rows=40)}"


def _reopened(where: Scratch | Path, manifest: dict[str, Any], study: Study | None) -> Results:
    if isinstance(where, Scratch):
        return Results(Store(where.folder, manifest), study, where)
    return Results(Store(where, manifest), study)


# What the other floors need of results. These are functions, since users could come to rely on members.


def manifest_of(results: Results) -> dict[str, Any]:
    return results._manifest


def study_of(results: Results) -> Study:
    return results._study


def linked_keys(results: Results) -> list[str]:
    """The swept keys that are the columns of a table of rows."""
    return list(results._manifest.get("linked", ()))


def precision_of(results: Results) -> Precision | None:
    return results._precision


def single_run(results: Results) -> Simulation | None:
    return results._single


def unsettled_runs(results: Results) -> int:
    return results._unsettled_runs


def before_repeating(results: Results, points: Sequence[Point]) -> None:
    """Make sure that these points would give the stored runs again, or say why they may not."""
    stored, study = results._manifest["identities"], results._study
    changed = study.code.changed_files(results._manifest.get("reads", {}))
    if changed or any(differs(stored[key], new) for key, new in identities(study, points).items()):
        raise InputError(
            f"The runs in {results.folder} cannot be repeated: a module or a file that your code reads has changed. "
            "Restore it, or run the study with --overwrite."
        )
    warn_of_corrections(results.folder, results._manifest, "A run that is repeated may differ from the stored one.")


def point_of(results: Results, point: int, replicate: int) -> Point:
    point = whole_number("point", point, 0, len(results._targets) - 1)
    whole_number("replicate", replicate, 0, results._manifest["replicates"] - 1)
    return results._study.point(list(combinations(results._study.axes, results._study.linked))[point])


def run_tables(results: Results) -> Iterator[pa.Table]:
    whole = results._schema()
    for number, (cells, key, target) in enumerate(results._points()):
        for table in results._store.runs(key, target):
            same = [pa.repeat(cell, len(table)) for cell in (*cells.values(), number)]
            yield pa.Table.from_arrays([*same, *table.columns][: len(whole)], schema=whole)


def first_runs(results: Results, point: int, most: int) -> pd.DataFrame:
    found: list[pa.Table] = []
    for table in results._store.runs(results._manifest["points"][point], results._targets[point]):
        found.append(table[:most])
        if (most := most - len(table)) <= 0:
            break
    return pa.concat_tables(found).to_pandas()
