"""What some studies find besides their means, in words: how far fast precision is off, and Sobol' indices."""

from collections.abc import Iterable, Iterator

import numpy as np

from trophon.errors import printable, short
from trophon.report.text import counted, short_key
from trophon.study.precision import POOLED
from trophon.study.repeats import MATTERS, Shift
from trophon.study.results import Results, manifest_of, precision_of, study_of
from trophon.study.sensitivity import INDICES

MOST_SHIFTS = 12


def shift_lines(results: Results, shifts: Iterable[Shift]) -> Iterator[str]:
    """The clearest and largest first."""
    shifts = sorted(shifts, key=lambda shift: (not shift.clear, shift.point != POOLED, -shift.size))
    for shift in shifts[:MOST_SHIFTS]:
        values = f"from {_number(shift.stored)} to {_number(shift.repeated)}"
        doubt = " (could be chance)" * (shifts[0].clear and not shift.clear)
        yield f"{printable(shift.measure)} goes {values}{_where(results, shift.point)}{doubt}"
    if len(shifts) > MOST_SHIFTS:
        yield f"and {len(shifts) - MOST_SHIFTS:,} more"


def precision(results: Results) -> list[str]:
    """A verdict and then its details, or nothing if the study is not fast."""
    if (found := precision_of(results)) is None:
        return []
    if not found.compared:
        verdict = "Fast precision is unchecked, since no run of its sample succeeded both ways."
    elif found.matters:
        verdict = 'Fast precision changes the results. Leave out run.precision = "fast", or lower run.rtol.'
    elif found.shifts:
        verdict = f"Fast precision may be off by more than {MATTERS:.0%}, but its sample is too small to tell."
    else:
        verdict = f"Fast precision holds: in its sample, no mean is off by more than {MATTERS:.0%}."
    details = [checked_sample(results), *(f"In full precision, {line}." for line in shift_lines(results, found.shifts))]
    if found.failed_once:
        details.append(f"Left out, since they failed in one precision only: {counted(found.failed_once, 'run')}.")
    return [verdict, *details, "precision.csv has every measure."]


def checked_sample(results: Results) -> str:
    """One sentence, which the methods paragraph has too."""
    found = precision_of(results)
    assert found is not None
    words = f"{counted(found.sampled, 'run')} {'was' if found.sampled == 1 else 'were'} repeated in full precision"
    if not found.compared:
        return f"{words}, but none succeeded both times."
    rows = found.table.dropna(subset="difference").drop_duplicates("measure").set_index("measure")
    name = "survival" if "survival" in rows.index else "persistence"
    mean, low, high = rows.loc[name, ["difference", "difference_low", "difference_high"]]
    interval = f" (95% interval {low:.2g} to {high:.2g})" * bool(low < high)
    return (
        f"{words}: {name} differed in {found.other_survivors:,}, and its mean in fast precision was off by "
        f"{mean:.2g}{interval}."
    )


def sensitivity_columns(results: Results) -> dict[str, list[str]]:
    if results.sensitivity is None or (rows := results.sensitivity.dropna()).empty:
        return {}
    columns = {name: [short(cell, 40) for cell in rows[name]] for name in ("measure", "key")}
    for index in INDICES:
        numbers = rows[[index, f"{index}_low", f"{index}_high"]].to_numpy().round(2) + 0.0
        columns[index] = ["{:.2f} [{:.2f}, {:.2f}]".format(*row) for row in numbers]
    return columns


def sensitivity_notes(results: Results) -> Iterator[str]:
    if results.sensitivity is None:
        return
    summary, point = results.summary, study_of(results).points[0]
    for name in results.sensitivity.loc[results.sensitivity["total"].isna(), "measure"].unique():
        gaps = int((~np.isfinite(summary[name])).sum())
        why = f"it is empty at {counted(gaps, 'point')}" if gaps else "it does not vary"
        yield f"{printable(name)} has no indices, since {why}."
    is_random = point.source.web is None or any(value.is_random for value in point.recipe.values.values())
    if is_random and manifest_of(results)["replicates"] == 1:
        yield "All points share one draw of the web and its values, so the indices are for that draw. Raise replicates."


def _number(mean: float) -> str:
    return "empty" if np.isnan(mean) else f"{mean:.3g}"


def _where(results: Results, point: int) -> str:
    if point == POOLED:
        return " over the whole sample"
    values = (f"{short_key(key)} = {short(results.summary[key][point], 40)}" for key in results.axes)
    return f" at point {point} ({', '.join(values)})" * bool(results.axes)
