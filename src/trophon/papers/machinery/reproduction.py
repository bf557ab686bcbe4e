"""Run a paper's figures and judge its claims."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from trophon.analysis.arguments import worker_count
from trophon.errors import InputError, suggest
from trophon.inputs.checks import whole_number
from trophon.inputs.saving import replacing
from trophon.papers.machinery.checking import Checker, Rechecked
from trophon.papers.machinery.context import Context
from trophon.papers.machinery.page import write_page
from trophon.papers.machinery.paper import Paper
from trophon.papers.machinery.rules import WORDS
from trophon.report.findings import precision
from trophon.study.files import output_folder, write_csv
from trophon.webs import FoodWeb, read_web

# Each is a module or folder in papers/ that defines PAPER.
PAPERS = ("kondoh2007", "mougi2022", "berec2010", "urbani2010", "brose_dunne2010")


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce` wrote.

    Attributes:
        folder: Holds `report.html`, `claims.csv`, the figures, and each study's file and results under `studies/`.
        claims: A row for each claim: `id`, `verdict`, `evidence`, `claim`, `rule`, `where` it is in the paper,
            how the rule was `revised` after results were known, and what a `check` found.
        figures: Each figure's file, by name.
        studies: A row for each study: its `points`, its `runs`, how many `failed`, what its own test of fast
            `precision` found, and what a `check` found.
    """

    folder: Path
    claims: pd.DataFrame
    figures: dict[str, Path]
    studies: pd.DataFrame

    def __str__(self) -> str:
        lines = [
            f"{row.id:<4}{WORDS.get(str(row.verdict), row.verdict):<20}{row.claim}"
            + f"\n{'':24}{row.check}" * bool(row.check)
            for row in self.claims.itertuples()
        ]
        lines = lines or ["No claim is decided by these figures alone."]
        if len(self.studies):
            lines.append(f"{self.studies['runs'].sum():,} runs, {self.studies['failed'].sum():,} failed.")
        return "\n".join([*lines, f"See {self.folder / 'report.html'}"])


def reproduce(
    paper: str,
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    figures: str | Sequence[str] | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    fast: bool = False,
    check: int | None = None,
    web: FoodWeb | str | os.PathLike[str] | None = None,
) -> Reproduction:
    """Draw a paper's figures and judge its claims, or carry on with what `out` holds.

    Args:
        paper: One of `PAPERS`.
        out: The result folder.
        quick: Use few replicates and coarse grids. More claims stay undecided.
        figures: Only these, such as "fig2", and the claims that they decide.
        replicates: Runs at each point; by default as many as in the paper.
        workers: How many threads; by default one for each core.
        scheduler: A Dask scheduler's address, or a `Client`, to use in place of threads.
        progress: Say on standard error what is running.
        fast: Run the studies in fast precision, which checks itself.
        check: Judge each claim again on this many webs a point, at a tighter tolerance and in longer runs.
        web: A real web with biomasses, or its file, for claim d6 of brose_dunne2010.
    """
    found = load_paper(paper)
    names = [figures] if isinstance(figures, str) else list(figures or found.figures)
    for name in names:
        if name not in found.figures:
            raise InputError(f"{paper} has no figure '{name}'. Choose from: {', '.join(found.figures)}.")
    if replicates is None:
        replicates = found.quick_replicates if quick else found.replicates
    replicates = whole_number("replicates", replicates, 1)
    check = None if check is None else whole_number("check", check, 1)
    if scheduler is not None and workers is not None:
        raise InputError("workers counts local threads, and a scheduler brings its own. Give only one of the two.")
    worker_count(workers)
    announce = partial(print, file=sys.stderr) if progress else None
    where = {"workers": workers, "scheduler": scheduler, "announce": announce, "fast": fast}
    where["web"] = None if web is None else _real_web(found, names, web)
    return carry_out(found, found.context(Path(out), "quick" if quick else "full", replicates, **where), names, check)


def load_paper(name: str) -> Paper:
    if name not in PAPERS:
        raise InputError(f"There is no paper '{name}'. {suggest(name, PAPERS)}")
    paper: Paper = import_module(f"trophon.papers.{name}").PAPER
    return paper


def carry_out(paper: Paper, context: Context, names: Sequence[str], check: int | None = None) -> Reproduction:
    folder = _claim_folder(paper, context.folder)
    figures = {name: folder / f"{name}.png" for name in paper.figures if name in names}
    for name, path in figures.items():
        figure = paper.figures[name].draw(context)
        with replacing(path) as temporary:
            figure.savefig(temporary, format="png", dpi=140)
    checker = Checker(context, check) if check else None
    findings, checks, rows = {}, dict[str, Rechecked](), []
    for key, claim in paper.claims.items():
        if set(claim.figures) <= set(names):
            findings[key] = found = context.judge(claim.judge)
            if checker and context.consulted:
                checks[key] = checker.judge(claim)
            told = (claim.statement, claim.rule, claim.where, claim.revised)
            rows.append((key, found.verdict, "; ".join(found.evidence), *told, str(checks.get(key, ""))))
    claims = pd.DataFrame(rows, columns=["id", "verdict", "evidence", "claim", "rule", "where", "revised", "check"])
    studies = pd.DataFrame(
        [
            (
                name,
                len(results.summary),
                *results.summary[["replicates", "failed"]].sum(),
                " ".join(precision(results)[:-1]),
                checker.shifts(name) if checker else "",
            )
            for name, results in context.studies.items()
        ],
        columns=["study", "points", "runs", "failed", "precision", "check"],
    )
    write_csv(claims, folder / "claims.csv")
    write_page(paper, context, findings, checks, figures, studies)
    return Reproduction(folder, claims, figures, studies)


def _real_web(paper: Paper, names: Sequence[str], web: FoodWeb | str | os.PathLike[str]) -> Any:
    if paper.web_reader is None:
        raise InputError(f"No claim of {paper.name} is about a real web. Leave out --web.")
    figure, read = paper.web_reader
    if figure not in names:
        raise InputError(f"Only the figure '{figure}' uses a real web. Ask for it too, or leave out --web.")
    return read(web if isinstance(web, FoodWeb) else read_web(web))


def _claim_folder(paper: Paper, out: Path) -> Path:
    """Papers share the names of their files, so a folder serves one paper."""
    folder, name = output_folder(out), paper.name
    marker = folder / "paper.txt"
    if marker.exists():
        if (other := marker.read_text(encoding="utf-8", errors="replace").strip()) != name:
            raise InputError(f"{folder} holds the results of {other[:40]}, not {name}. Choose another --out.")
        return folder
    for file in ("report.html", "claims.csv", "studies", "checks", *(f"{figure}.png" for figure in paper.figures)):
        if (folder / file).exists():
            raise InputError(f"{folder} already has a '{file}' that is not from this paper. Choose another --out.")
    with replacing(marker) as temporary:
        temporary.write_text(f"{name}\n", encoding="utf-8")
    return folder
