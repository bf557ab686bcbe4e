"""Means and 95% intervals, computed a block at a time so that memory does not grow with the study."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from trophon.analysis.measures import UNSETTLED
from trophon.study.store import Store

Z = 1.959963984540054
BLOCK = 16_384
YES_OR_NO = ("persistence", "fluctuating", "stable", "recovered")
SHARES_OF_SPECIES = ("survival", "local_survival", "basal_share")
FIRST_LOOK = 100  # runs before an interval is trusted to stop a point


def blocks(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """The same rows in blocks of one size, so that sums do not depend on how the runs were chunked."""
    held: list[pa.Table] = []
    count = 0
    for table in tables:
        held.append(table)
        count += len(table)
        while count >= BLOCK:
            joined = pa.concat_tables(held)
            yield joined[:BLOCK]
            held, count = [joined[BLOCK:]], count - BLOCK
    if count:
        yield pa.concat_tables(held)


@np.errstate(invalid="ignore")  # a user's measure may be infinite, and its mean then shows that
def summarise(tables: Iterable[pa.Table], measures: Sequence[str]) -> dict[str, Any]:
    """Failed runs are counted, and are in no mean."""
    row: dict[str, Any] = {"replicates": 0, "failed": 0}
    moments = dict.fromkeys(measures, (0, 0.0, 0.0))
    for block in blocks(tables):
        row["replicates"] += len(block)
        row["failed"] += int(np.count_nonzero(block["failed"]))
        for name, (n, total, squares) in moments.items():
            values = block[name].to_numpy()
            if k := len(values := values[~np.isnan(values)]):
                between = (values.mean() - total / n) ** 2 * n * k / (n + k) if n else 0.0  # Chan et al. 1979
                moments[name] = n + k, total + values.sum(), squares + values.var() * k + between
    for name, (n, total, squares) in moments.items():
        mean = total / n if n else np.nan
        if name == UNSETTLED:  # a warning, not an estimate
            row[name] = mean
            continue
        low, high = wilson(mean, n) if name in YES_OR_NO else student(mean, squares, n)
        if name in SHARES_OF_SPECIES:
            low, high = np.clip([low, high], 0, 1)
        row |= {name: mean, f"{name}_low": low, f"{name}_high": high}
    return row


def wilson(share: float, n: int) -> tuple[float, float]:
    """Wilson's score interval, which stays honest at shares of 0 and 1."""
    if not n:
        return np.nan, np.nan
    centre, half = share + Z**2 / (2 * n), Z * np.sqrt(share * (1 - share) / n + Z**2 / (4 * n**2))
    low, high = (centre - half) / (1 + Z**2 / n), (centre + half) / (1 + Z**2 / n)
    return low if share > 0 else 0.0, high if share < 1 else 1.0


def student(mean: float, squares: float, n: int, looks: int = 1) -> tuple[float, float]:
    if n < 2:
        return np.nan, np.nan
    from scipy.special import stdtrit

    half = stdtrit(n - 1, 1 - 0.025 / looks) * np.sqrt(squares / (n - 1) / n)
    return mean - half, mean + half


def wanted(store: Store, key: str) -> int:
    """How many replicates a point needs, as far as its stored runs can tell.

    With `interval_width`, intervals are looked at after fixed numbers of runs, so the stop does not depend on timing.
    """
    cap, width = store.manifest["replicates"], store.manifest["study"].get("interval_width")
    look, measures = FIRST_LOOK if width else cap, ("persistence", "survival")
    while look < cap and not store.missing(key, look):
        row = summarise(store.runs(key, look), measures)
        if row["failed"] < look and not any(row[f"{m}_high"] - row[f"{m}_low"] >= width for m in measures):
            break
        look += max(FIRST_LOOK, look // 4)
    return int(min(look, cap))
