"""The files that are made from results: a study's tables, a run's tables, and a run as a study of its own."""

import math
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
import tomli_w

from trophon.equations.domains import WEB
from trophon.equations.expression import Expr
from trophon.errors import InputError
from trophon.inputs.saving import replacing
from trophon.models import (
    Model,
    Schedule,
    Simulation,
    course_of,
    dynamics_of,
    has_rules,
    names_code,
    tables_of,
    timing_of,
)
from trophon.study.files import output_folder, write_csv
from trophon.study.identity import RESOLVED_TABLES
from trophon.study.point import Point
from trophon.study.results import Results, point_of, run_tables, study_of
from trophon.study.summary import blocks
from trophon.study.sweep import CHANGING
from trophon.webs.layered import local_web


def write_tables(results: Results) -> None:
    write_csv(results.summary, results.folder / "summary.csv")
    for name, table in (("precision", results.precision), ("sensitivity", results.sensitivity)):
        if table is not None:
            write_csv(table, results.folder / f"{name}.csv")
    with replacing(results.folder / "runs.parquet") as path, pq.ParquetWriter(path, results._schema()) as file:
        for block in blocks(run_tables(results)):
            file.write_table(block.combine_chunks())


def write_run(simulation: Simulation, folder: Path) -> None:
    """A failed run has a trajectory, but no final state."""
    densities = simulation.trajectory.iloc[:, : simulation.log_density.shape[1]]
    write_csv(pd.concat([densities, simulation.traits], axis=1), folder / "trajectory.csv")
    if has_rules(simulation):
        write_csv(simulation.changes, folder / "changes.csv")
    if not simulation.failure:
        write_csv(simulation.final, folder / "final.csv")


def export_run(results: Results, point: int, replicate: int, out: Path) -> Simulation:
    """Replay a run into a folder of its own: its trajectory, and a study file that needs nothing else."""
    simulation = results.replay(point, replicate)
    table, files = _standalone(results, point, replicate)
    files["study.toml"], folder = tomli_w.dumps(table), output_folder(out)
    is_repeat = all((folder / name).exists() and (folder / name).read_text("utf-8") == files[name] for name in files)
    for name in () if is_repeat else (*files, "trajectory.csv", "final.csv", "changes.csv"):
        if (folder / name).exists():
            raise InputError(f"{folder} already has a '{name}'. Choose another --out.")
    for name, text in files.items():
        with replacing(folder / name) as temporary:
            temporary.write_text(text, encoding="utf-8")
    write_run(simulation, folder)
    return simulation


def _standalone(results: Results, point: int, replicate: int) -> tuple[dict[str, Any], dict[str, str]]:
    """A study of that one run, with its web and its draws written out, and the files of code that it needs."""
    at, files = point_of(results, point, replicate), {}
    model, texts = at.model(replicate), study_of(results).code.texts

    def beside(name: str) -> str:
        file, colon, attribute = name.rpartition(":")
        if not colon:
            return name
        local = f"{list(texts).index(file) + 1}_{Path(file).name}"
        files[local] = texts[file]
        return f"{local}:{attribute}"

    table: dict[str, Any] = {
        "model": beside(at.table["model"]),
        "behaviours": list(map(beside, at.table.get("behaviours", []))),
    }
    table |= {key: at.table[key] | {"rule": beside(at.table[key]["rule"])} for key in CHANGING if at.table[key]}
    measures = [beside(name) if names_code(name) else name for name in results.study.get("measures", [])]
    if files:  # modules that the code imports keep their names
        named = {name.partition("_")[2] for name in files}
        files |= {Path(file).name: text for file, text in texts.items() if Path(file).name not in named}
    table |= {key: value for key, value in at.table.items() if key not in RESOLVED_TABLES and value}
    table |= at.recipe.timeline.written_out()
    if timing_of(model).is_noisy or at.rules:
        table["seed"] = course_of(model).noise_seed
    table |= {"measures": measures, "web": local_web(model.web).to_table(), "parameters": _as_drawn(at, model)}
    table |= tables_of(model.web)
    return table | {"run": Schedule(at.schedule.settings_for(model), None).table}, files


def _as_drawn(at: Point, model: Model) -> dict[str, Any]:
    """The point's parameters, with a run's numbers in place of each distribution."""
    parameters = dict(at.table["parameters"])
    for name, value in at.recipe.values.items():
        if value.is_random:
            drawn = dynamics_of(model).setting.parameters[name].tolist()
            parameters = {key: given for key, given in parameters.items() if not key.startswith(f"{name}[")}
            labelled = zip(value.parameter.per.labels(model.web), drawn, strict=True)
            by_name = {label: number for label, number in labelled if not math.isnan(number)}
            if at.rules and value.parameter.per != WEB:  # the distribution is still needed, for what is new
                parameters |= {f"{name}[{label}]": number for label, number in by_name.items()}
            else:
                is_by_patch = value.parameter.per == WEB and len(drawn) > 1  # which takes no list
                parameters[name] = by_name if is_by_patch or isinstance(value.base, Expr) else drawn
    return parameters
