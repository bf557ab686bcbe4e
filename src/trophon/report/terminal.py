"""What a study prints when it ends."""

import textwrap
from collections.abc import Iterator

import numpy as np

from trophon.analysis.measures import UNSETTLED
from trophon.errors import command, listed, printable, short
from trophon.models import Simulation, history_of
from trophon.report import findings, text
from trophon.report.species import ever_present
from trophon.study.results import Results, single_run
from trophon.webs.layered import count_patches

WIDTH, MOST_ROWS, MOST_REASONS = 100, 40, 10


def describe_results(results: Results) -> str:
    doubts, tips, single = text.doubts(results), text.advice(results), single_run(results)
    fast = findings.precision(results)
    table = _table(results, MOST_ROWS - len(doubts)) if results.sensitivity is None else _indices(results)
    blocks = [
        _survivors(results, single) if single else table,
        [fast[0], *map(_bullet, fast[1:])] if fast else [],
        _failures(results),
        [f"Warning: {doubts[0]}", *map(_bullet, doubts[1:])] if doubts else [],
        ["Most species died. What usually helps:", *map(_bullet, tips)] if tips else [],
        [f"Results are in {printable(results.folder)}. Open report.html there for figures and methods."],
    ]
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def _bullet(words: str) -> str:
    return textwrap.fill(words, WIDTH, initial_indent="  - ", subsequent_indent="    ")


def _table(results: Results, most: int) -> Iterator[str]:
    columns, used, left_out = text.summary_columns(results, most), 0, list[str]()
    optional, padded = [*map(printable, text.shown_measures(results)[1:]), UNSETTLED], []
    for name, cells in columns.items():
        title = text.short_key(name) if name in results.axes else name
        width = max(map(len, [title, *cells]))
        if (used := used + width + 2) > WIDTH + 2 and name in optional:
            left_out.append(name)
        else:
            padded.append([printable(cell).rjust(width) for cell in (title, *cells)])
    yield f"{text.headline(results)}.{' Brackets are 95% intervals.' * text.has_intervals(results)}\n"
    yield from map("  ".join, zip(*padded, strict=True))
    more = [f"all {len(results.summary):,} points"] * (len(results.summary) > most) + left_out
    if more:
        yield f"summary.csv has more: {listed(more)}."


def _indices(results: Results) -> Iterator[str]:
    yield f"{text.headline(results)}. Sobol' indices, with 95% intervals:\n"
    columns = [[title, *cells] for title, cells in findings.sensitivity_columns(results).items()]
    yield from map("  ".join, zip(*([cell.rjust(max(map(len, c))) for cell in c] for c in columns), strict=True))
    yield from (textwrap.fill(note, WIDTH) for note in findings.sensitivity_notes(results))


def _survivors(results: Results, run: Simulation) -> Iterator[str]:
    if run.failure:
        return
    model, alive, density = run.model, run.alive, run.state
    things = "populations" if count_patches(model.web) > 1 else "species"
    history, came = history_of(run), ever_present(run)
    yield f"{alive.sum():,} of {history.seen():,} {things} survive to t = {run.trajectory.index[-1]:g}."
    for title, members in (("Alive", alive), ("Extinct", came & ~alive), ("Never came", ~came)):
        names = [
            short(model.web.names[i], 40) + f" ({density[i]:.3g})" * bool(alive[i]) for i in np.flatnonzero(members)
        ]
        if names:
            yield textwrap.fill(f"{title}: {listed(names, text.MOST_NAMES)}", WIDTH, subsequent_indent="  ")
    for name in text.shown_measures(results):
        if name not in ("persistence", "survival"):
            yield f"{printable(name)}: {results.summary[name].iloc[0]:.4g}"


def _failures(results: Results) -> Iterator[str]:
    if reasons := text.failure_reasons(results):
        first = results.failures(1).iloc[0]
        yield "Failed runs are in no mean, and count as neither extinct nor persistent:"
        yield from (f"  {text.counted(count, 'run')}: {printable(reason)}" for reason, count in reasons[:MOST_REASONS])
        if len(reasons) > MOST_REASONS:
            yield f"  and {len(reasons) - MOST_REASONS:,} more reasons, in runs.parquet"
        yield "To look at the first:"
        yield "  " + command("replay", results.folder, "--point", first["point"], "--replicate", first["replicate"])
