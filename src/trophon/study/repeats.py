"""The same runs in another way, and whether a mean then moves. `trophon check` and fast precision both ask that."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from trophon.engine.settings import Settings
from trophon.models import Schedule
from trophon.study.point import Point
from trophon.study.summary import student

if TYPE_CHECKING:
    import pandas as pd

FULL = "full"  # the repeat that a fast study makes by itself
TIGHTER, TIGHTEST, LONGER = 1e-3, 1e-13, 10
HALVINGS = 2  # of the step of the noise
MATTERS = 0.01  # the relative change in a mean below which it has not moved
NEGLIGIBLE = 1e-4  # of a measure's starting size: two values below this are both nothing


class Shift(NamedTuple):
    """A mean that changes in a repeat. It is `clear` unless the choice of sample could explain it."""

    repeat: str
    point: int
    measure: str
    stored: float
    repeated: float
    clear: bool

    @property
    def size(self) -> float:
        change = abs(self.repeated - self.stored) / max(abs(self.repeated), abs(self.stored))
        return 1.0 if np.isnan(change) else change


class _Refined(Settings):
    """Its noise takes the path of the step that was halved, however long that was."""

    @property
    def halvings(self) -> int:
        return Settings(noise_step=self.step_of_noise * 2**HALVINGS).halvings + HALVINGS


def repeated(point: Point, repeat: str) -> Point:
    """The point "full", "tighter" or "longer". The last two need more steps, and get them."""
    if not repeat:
        return point
    settings, lifetimes, usual = point.settings, point.schedule.lifetimes, point.recipe.settings
    full_rtol = usual.rtol if usual.precision == FULL else Settings.rtol
    if repeat == "longer":
        settings, lifetimes = replace(settings, t_end=settings.t_end * LONGER), lifetimes and lifetimes * LONGER
    else:
        rtol = max(settings.rtol * TIGHTER, TIGHTEST) if repeat == "tighter" else settings.rtol
        settings = replace(settings, precision=FULL, rtol=rtol if settings.precision == FULL else min(rtol, full_rtol))
    settings = replace(settings, max_steps=settings.max_steps * (1 if repeat == FULL else LONGER))
    recipe = point.recipe
    if repeat == "tighter" and recipe.variant.system.noises:
        settings = _Refined(**asdict(settings) | {"noise_step": settings.step_of_noise / 2**HALVINGS})
    if repeat == "longer" and recipe.timeline.forcings:
        recipe = recipe.but(timeline=recipe.timeline.endless())
    return replace(point, recipe=recipe, schedule=Schedule(settings, lifetimes), repeat=repeat)


def differ(before: float, after: float, size_at_start: float) -> bool:
    if np.isnan(before) or np.isnan(after):  # as when a species dies, and its trait with it
        return bool(np.isnan(before) != np.isnan(after))
    size = max(abs(before), abs(after))
    return size > NEGLIGIBLE * size_at_start and abs(after - before) > MATTERS * size


def change(before: pd.Series, after: pd.Series, looks: int = 1) -> tuple[float, float, float]:
    """The mean change within pairs, and its 95% interval (Student's t), widened for that many looks (Bonferroni)."""
    changes = (after - before).dropna()
    return changes.mean(), *student(changes.mean(), changes.var(ddof=0) * len(changes), len(changes), looks)


def is_clear(before: pd.Series, after: pd.Series, summary: Any, name: str, looks: int = 1) -> bool:
    """Chaotic runs change at random with any detail, which moves no conclusion. So pairs are tested."""
    is_whole = len(before) == summary["replicates"]
    if summary["replicates"] == 1 or (looks == 1 and not (before.count() and after.count())):
        return True
    if is_whole and not summary[f"{name}_low"] <= after.mean() <= summary[f"{name}_high"]:
        return True
    _, low, high = change(before, after, looks)
    return bool(low > 0 or high < 0)
