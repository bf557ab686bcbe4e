"""What a study prints when it ends."""

import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd

from trophon.report import text
from trophon.report.marks import printable, short
from trophon.study.results import Results
from trophon.webs.foodweb import listed

WIDTH, MOST_ROWS, MOST_NAMES = 100, 40, 12


def describe_results(results: Results) -> str:
    is_single = results.summary["replicates"].sum() == 1
    tips = [textwrap.fill(tip, WIDTH, initial_indent="  - ", subsequent_indent="    ") for tip in text.advice(results)]
    blocks = [
        _survivors(results) if is_single else _table(results),
        _failures(results),
        ["Most species died. What usually helps:", *tips] if tips else [],
        [f"Results are in {printable(results.folder)}. Open report.html there for figures and methods."],
    ]
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def _table(results: Results) -> Iterator[str]:
    columns, used, left_out = text.summary_columns(results, MOST_ROWS), 0, list[str]()
    optional, padded = list(map(printable, text.shown_measures(results)[1:])), []
    for name, cells in columns.items():
        title = name.partition(".")[2] or name if name in results.axes else name
        width = max(map(len, [title, *cells]))
        if (used := used + width + 2) > WIDTH + 2 and name in optional:
            left_out.append(name)
        else:
            padded.append([printable(cell).rjust(width) for cell in (title, *cells)])
    yield f"{text.headline(results)}.{' Brackets are 95% intervals.' * text.has_intervals(results)}\n"
    yield from map("  ".join, zip(*padded, strict=True))
    more = [f"all {len(results.summary):,} points"] * (len(results.summary) > MOST_ROWS) + left_out
    if more:
        yield f"summary.csv has more: {listed(more)}."


def _survivors(results: Results) -> Iterator[str]:
    """Read from final.csv, so that the run need not be made a third time."""
    if results.summary["failed"].any():
        return
    point, final = results._point(0, 0), pd.read_csv(results.folder / "final.csv", converters={"density": float})
    model, density = point.model(0), final["density"].to_numpy()
    was_present = (density > 0) | (model.initial[: len(density)] > 0)
    alive = final["extinction_time"].isna().to_numpy() & (density >= point.settings.threshold) & was_present
    yield f"{alive.sum():,} of {len(alive):,} species survive to t = {point.settings.t_end:g}."
    for title, members in (("Alive", alive), ("Extinct", ~alive)):
        names = [
            short(model.web.names[i], 40) + f" ({density[i]:.3g})" * bool(alive[i]) for i in np.flatnonzero(members)
        ]
        if names:
            yield textwrap.fill(f"{title}: {listed(names, MOST_NAMES)}", WIDTH, subsequent_indent="  ")
    for name in text.shown_measures(results):
        if name not in ("persistence", "survival"):
            yield f"{printable(name)}: {results.summary[name].iloc[0]:.4g}"


def _failures(results: Results) -> Iterator[str]:
    if reasons := text.failure_reasons(results):
        first = results.failures(1).iloc[0]
        yield "Failed runs are in no mean, and count as neither extinct nor persistent:"
        yield from (f"  {text.counted(count, 'run')}: {printable(reason)}" for reason, count in reasons)
        yield "To look at the first:"
        yield "  " + text.command(
            "replay", results.folder, "--point", first["point"], "--replicate", first["replicate"]
        )
