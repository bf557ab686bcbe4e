"""A fast study's check of itself: which runs it repeats in full precision, and what they show.

The repeats are stored as any runs are, so they survive a crash, and reading them needs no code from the folder.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from trophon.analysis.measures import starting_size
from trophon.study.point import repeat_key
from trophon.study.repeats import FULL, Shift, change, differ, is_clear
from trophon.study.spec import Study
from trophon.study.store import Store
from trophon.study.summary import wanted

ONE_IN, FEWEST, MOST = 55, 20, 20_000  # a run in full precision costs two or three fast ones
FEWEST_PAIRS = 5  # to judge a point by
POOLED = -1  # in place of a point, for the whole sample
COLUMNS = ["point", "measure", "runs", "fast", "full", "difference", "difference_low", "difference_high"]


def fast_points(study: Study) -> dict[str, Any]:
    """For the manifest: which points are fast, and the size beside which each measure is next to nothing."""
    if not (keys := {point.key: point for point in study.points if point.settings.precision == "fast"}):
        return {}
    model = next(iter(keys.values())).model(0)
    sizes = {name: np.nan_to_num(starting_size(name, model)) for name in study.measures.names}
    return {"fast": {"points": sorted(keys), "sizes": sizes}}


def sample(store: Store) -> dict[str, tuple[int, int]]:
    """A stretch of replicates for some points, in proportion to their runs.

    Keys are hashes, so their order is random. They also place each stretch, since points share their first webs.
    """
    if not (keys := store.manifest.get("fast", {}).get("points")):
        return {}
    runs = [wanted(store, key) for key in keys]
    count = min(int(np.clip(sum(runs) // ONE_IN, FEWEST, MOST)), sum(runs))
    shares = np.diff(np.cumsum([0, *runs]) * count // sum(runs)).tolist()
    starts = (int(key, 16) % (n - share + 1) for key, n, share in zip(keys, runs, shares, strict=True))
    return {key: (at, at + share) for key, at, share in zip(keys, starts, shares, strict=True) if share}


def unchecked(store: Store) -> list[tuple[str, int, int]]:
    """What is still to be repeated of the sample."""
    spans = sample(store).items()
    gaps = ((key, first, gap) for key, (first, stop) in spans for gap in store.missing(repeat_key(key, FULL), stop))
    return [(key, max(start, first), stop) for key, first, (start, stop) in gaps if stop > first]


@dataclass
class Precision:
    table: pd.DataFrame
    shifts: list[Shift] = field(default_factory=list)
    sampled: int = 0
    compared: int = 0  # the runs that succeeded both times
    other_survivors: int = 0  # of those, how many kept another number of species
    failed_once: int = 0

    @property
    def matters(self) -> bool:
        return any(shift.clear for shift in self.shifts)


def compared(store: Store, summary: pd.DataFrame) -> Precision | None:
    """Over the whole sample, and at each point, since an error at a few points would be lost among many."""
    if not (spans := sample(store)) or unchecked(store) or any(store.missing(k, s[1]) for k, s in spans.items()):
        return None
    numbers = {key: number for number, key in reversed(list(enumerate(store.manifest["points"])))}
    keys = sorted(spans, key=numbers.__getitem__)
    fast, full = (_runs(store, [(repeat_key(key, way), *spans[key]) for key in keys]) for way in ("", FULL))
    points = pd.Series(np.repeat([numbers[key] for key in keys], [spans[key][1] - spans[key][0] for key in keys]))
    good = ~(fast["failed"] | full["failed"])
    kept = "survival" if fast["survival"].notna().any() else "persistence"
    found = Precision(pd.DataFrame(), [], len(fast), int(good.sum()), int((fast[kept] != full[kept])[good].sum()))
    found.failed_once = int((fast["failed"] != full["failed"]).sum())
    groups = {POOLED: points.index[good]} if len(keys) > 1 else {}
    groups |= points[good].groupby(points[good]).groups
    rows = []
    for point, members in groups.items():
        for name, size in store.manifest["fast"]["sizes"].items():
            before, after = fast[name][members], full[name][members]
            mean, low, high = change(after, before)
            rows.append((point, name, len(members), before.mean(), after.mean(), mean, low, high))
            if differ(before.mean(), after.mean(), size):
                if point == POOLED:
                    clear = bool(low > 0 or high < 0 or (len(members) > 1 and np.isnan(mean)))
                else:
                    row = summary.iloc[point]
                    is_enough = len(members) >= min(FEWEST_PAIRS, row["replicates"])
                    clear = is_enough and is_clear(before, after, row, name, looks=len(keys))
                if clear or point == POOLED or len(keys) == 1:  # a point's few runs often differ by chance
                    found.shifts.append(Shift(FULL, point, name, before.mean(), after.mean(), clear))
    found.table = pd.DataFrame(rows, columns=COLUMNS)
    found.table["point"] = found.table["point"].astype("Int64").replace(POOLED, pd.NA)
    return found


def _runs(store: Store, spans: list[tuple[str, int, int]]) -> pd.DataFrame:
    return pa.concat_tables([runs for key, start, stop in spans for runs in store.runs(key, stop, start)]).to_pandas()
