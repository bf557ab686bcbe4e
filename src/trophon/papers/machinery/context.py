"""What a figure or a claim is given: how large to be, where to run, and where finished work is kept."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

import pandas as pd
import tomli_w

from trophon import api
from trophon.analysis.arguments import worker_count
from trophon.inputs.saving import replacing
from trophon.papers.machinery.rules import Finding
from trophon.study.cluster import connected
from trophon.study.files import output_folder, write_csv
from trophon.study.identity import release
from trophon.study.repeats import repeated
from trophon.study.results import Results, study_of
from trophon.study.storable import fingerprint

T = TypeVar("T")
Size = Literal["full", "quick", "tiny"]
SEED = 1


@dataclass
class Context:
    """Made by `Paper.context`. The size "tiny" only shows that the code runs."""

    name: str
    source: str
    tiny_t_end: float | None
    folder: Path
    size: Size
    replicates: int
    workers: int | None = None
    scheduler: Any = None
    announce: Callable[[str], None] | None = None
    fast: bool = False
    web: Any = None  # what `Paper.web_reader` made of the user's web
    repeat: tuple[str, int, Context] | None = None  # in a check: which repeat, of how many webs, and of what
    studies: dict[str, Results] = field(default_factory=dict)
    consulted: set[str] = field(default_factory=set)  # the studies behind the present figure or claim

    def pick(self, full: T, quick: T, tiny: T | None = None) -> T:
        """The value for this size. Let only sweep values differ, so that a full run can carry on a quick one."""
        return {"full": full, "quick": quick, "tiny": quick if tiny is None else tiny}[self.size]

    def study(self, name: str, table: Mapping[str, Any], *, most: int | None = None) -> Results:
        """Write `name.toml` and run it, once. It has the context's replicates, or `most`, unless it gives its own."""
        self.consulted.add(name)
        if name not in self.studies:
            table = {"replicates": min(self.replicates, most or self.replicates), "seed": SEED, **table}
            if self.size == "tiny" and self.tiny_t_end:
                table["run"] = table.get("run", {}) | {"t_end": self.tiny_t_end}
            if self.fast:
                table["run"] = {"precision": "fast"} | table.get("run", {})
            if self.repeat:
                repeat, webs, original = self.repeat
                table = _repeated(table, original.studies[name], repeat) | {
                    "replicates": min(webs, table["replicates"])
                }
            path = output_folder(self.folder / "studies") / f"{name}.toml"
            heading = f"# After {self.source}.\n# Run it with: trophon run {path.name} --out {name}\n"
            with replacing(path) as temporary:
                temporary.write_text(heading + tomli_w.dumps(table), encoding="utf-8")
            self._say(f"study {name}" + (f", check: {self.repeat[0]}" if self.repeat else ""))
            where = {"workers": self.workers, "scheduler": self.scheduler, "progress": self.announce is not None}
            self.studies[name] = api.run(path, path.with_suffix(""), report=False, **where)
        return self.studies[name]

    def analysis(self, name: str, function: Callable[..., Any], cases: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
        """Call `function(**case)` for each case, in parallel, and write the joined rows to `name.csv`.

        The function returns a data frame, or a list of rows, and gets a column for each plain value of its case. Each
        case is kept when it finishes, and is done again only if the function's file or trophon itself changes.
        """
        if self.repeat:  # it has no tolerance or run length that a check could change
            return self.repeat[2].analysis(name, function, cases)
        folder, code = (
            output_folder(self.folder / "analyses" / name),
            Path(inspect.getfile(function)).read_text("utf-8"),
        )
        known_by = [release(), fingerprint(code), function.__name__]
        paths = {folder / f"{fingerprint([*known_by, case])}.parquet": case for case in map(dict, cases)}
        if missing := [path for path in paths if not path.exists()]:
            self._say(f"analysis {name}")
            with self._executor() as executor:
                futures = {executor.submit(function, **paths[path]): path for path in missing}
                for future in as_completed(futures):
                    plain = {k: v for k, v in paths[futures[future]].items() if isinstance(v, str | int | float)}
                    with replacing(futures[future]) as temporary:
                        pd.DataFrame(future.result()).assign(**plain).to_parquet(temporary)
        frames = [pd.read_parquet(path) for path in paths]
        table = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
        write_csv(table, folder.parent / f"{name}.csv")
        return table

    def judge(self, rule: Callable[[Context], Finding]) -> Finding:
        """The rule's finding, with a note of any runs that it could not count. Leaves its studies in `consulted`."""
        self.consulted.clear()
        finding = rule(self)
        for name in sorted(self.consulted):
            failed, runs = self.studies[name].summary[["failed", "replicates"]].sum()
            if failed:
                finding = finding.noting(f"{failed} of {runs} runs of {name} failed and are left out")
        return finding

    def _say(self, text: str) -> None:
        if self.announce:
            self.announce(f"{self.name}: {text}")

    @contextmanager
    def _executor(self) -> Iterator[Executor]:
        if self.scheduler is not None:
            with connected(self.scheduler) as (_, executor):
                yield executor
            return
        pool = ThreadPoolExecutor(worker_count(self.workers))
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _repeated(table: Mapping[str, Any], original: Results, repeat: str) -> dict[str, Any]:
    """The study with the settings that `trophon check` would give its runs. Swept settings stay as they are."""
    if repeat == "same":
        return dict(table)
    schedules = [repeated(point, repeat).schedule.table for point in study_of(original).points]
    swept = {key.removeprefix("run.") for key in original.axes}
    shared = {k: v for k, v in schedules[0].items() if k not in swept and all(one.get(k) == v for one in schedules)}
    return {**table, "run": table.get("run", {}) | shared}
