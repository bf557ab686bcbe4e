"""What `trophon check` found, as a table and in words."""

import textwrap
from collections.abc import Iterator
from html import escape

import numpy as np
import pandas as pd

from trophon.errors import command, printable
from trophon.report.findings import shift_lines
from trophon.report.terminal import WIDTH
from trophon.report.text import counted
from trophon.study.check import REPEATS, Comparison
from trophon.study.repeats import LONGER, MATTERS, TIGHTEST, Shift
from trophon.study.results import Results, manifest_of, study_of

_TITLES = {"tighter": "At a much tighter tolerance", "longer": f"In runs {LONGER} times as long"}
_ADVICE = {
    "tighter": "Lower run.rtol. If a single run is chaotic, no tolerance will do: compare means over replicates.",
    "longer": "The results hold for this run length only. Raise run.t_end, or run.lifetimes.",
}


class Check:
    """What `check` returns. Print it for the verdict in words.

    Attributes:
        table: A row for each point and measure, with its `stored`, `tighter` and `longer` means.
        moved: The means that change: `repeat`, `point`, `measure`, `stored`, `repeated`, and whether that is `clear`.
        failed: How many runs of the sample are in no mean, because they or one of their repeats failed.
    """

    def __init__(self, results: Results, found: Comparison) -> None:
        self.table = pd.DataFrame(found.rows, columns=["point", "measure", "stored", *REPEATS])
        self.moved = pd.DataFrame(found.shifts, columns=list(Shift._fields))
        self.failed = found.sampled - found.compared
        blocks = [_sample(results, found), *(_verdict(results, found, repeat) for repeat in REPEATS)]
        self._words = "\n\n".join("\n".join(map(_wrapped, block)) for block in blocks)

    def __repr__(self) -> str:
        return self._words

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self._words)}</pre>{self.table.to_html(max_rows=40, index=False)}"


def _wrapped(line: str) -> str:
    return line if line.startswith(" ") else textwrap.fill(line, WIDTH)


def _sample(results: Results, found: Comparison) -> Iterator[str]:
    summary, points = results.summary, len({row[0] for row in found.rows})
    where = f", at {points:,} of {counted(len(summary), 'point')}" * bool(results.axes)
    yield f"Repeated {found.sampled:,} of {counted(summary['replicates'].sum(), 'run')}{where}."
    if not results.finished:
        yield "The study is unfinished."
    if failed := summary["failed"].sum():
        yield f"{counted(failed, 'run')} failed in the study itself. To look at the first:"
        yield "  " + command("replay", results.folder)
    if found.compared < found.sampled:
        yield f"Left out of all three means, since they or a repeat failed: {found.sampled - found.compared:,}."
    if unchecked := points - len({row[0] for row in found.rows if not np.isnan(row[2])}):
        yield f"That leaves {counted(unchecked, 'point')} unchecked."


def _verdict(results: Results, found: Comparison, repeat: str) -> Iterator[str]:
    shifts = [shift for shift in found.shifts if shift.repeat == repeat]
    title, is_clear = _TITLES[repeat], any(shift.clear for shift in shifts)
    if not found.compared:
        yield f"{title}, nothing could be compared."
    elif is_clear:
        yield f"{title}, a conclusion moves:"
    elif shifts:
        yield f"{title}, a conclusion may move. These changes could be chance; check more runs to tell:"
    else:
        among = " among the runs that succeeded" * (found.compared < found.sampled)
        yield f"{title}, no conclusion moves{among}: no mean changes by more than {MATTERS:.0%}."
    yield from (f"  {line}" for line in shift_lines(results, shifts))
    if repeat == "tighter" and "fast" in manifest_of(results):
        yield "These repeats are in full precision." + ' Leave out run.precision = "fast".' * is_clear
    elif is_clear and repeat == "longer" and any(shift.clear and shift.repeat == "tighter" for shift in found.shifts):
        yield "These repeats have the study's own tolerance, which may be the cause. Settle that, and check again."
    elif is_clear:
        yield _ADVICE[repeat]
    if repeat == "longer" and found.unsettled:
        yield (
            f"Survival is not settled even then, in {counted(found.unsettled, 'run')}: some survivors are on their "
            "way out, or too slow to tell. Runs with a still larger t_end may differ."
        )
    if repeat == "tighter" and any(point.settings.rtol < 100 * TIGHTEST for point in study_of(results).points):
        yield f"This says little: run.rtol is already near its limit of {TIGHTEST:g}."
    for (kind, reason), count in found.failures.most_common():
        if kind == repeat:
            yield f"{count:,} of these repeats failed: {printable(reason)}."
