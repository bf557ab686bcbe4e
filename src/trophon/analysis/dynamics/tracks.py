"""Runs seen in solver coordinates: periodic orbits by shooting, and the largest Lyapunov exponent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trophon.analysis.dynamics.seasons import around_jumps, period_of, runs
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.engine.settings import Settings
from trophon.equations.system import ZERO
from trophon.errors import RunFailed
from trophon.models import Model, advance, solution_of

NUDGE = 1e-6  # between two runs whose difference stands for a derivative
PRECISE = 1e-11  # their tolerance
CLOSE = 0.02  # a return this near, as a share of the orbit's size, is worth shooting from
FAINT = 1e-2  # a forced orbit counts as at least this large, since it may have no size at all
CYCLE_SAMPLES = 2001
BLOCKS, STRETCHES = 10, 10  # of the Lyapunov run, and in each block


class Track(NamedTuple):
    times: np.ndarray
    y: np.ndarray
    steps: int


class Flow:
    """Carries canonical coordinates forward in time. The `plain` entries, which reach a bound, are not logarithms.

    Under a forcing, every run starts as a `period` does.
    """

    def __init__(self, model: Model, space: StateSpace, settings: Settings, plain: np.ndarray | bool = False) -> None:
        self.model, self.space, self.settings, self.plain = model, space, settings, plain
        self.period = period_of(model)

    def whole(self, duration: float, least: int = 1) -> float:
        """A duration after which a run can go on, which under a forcing is a whole number of periods."""
        return max(least, round(duration / self.period)) * self.period if self.period else duration

    def own(self, y: np.ndarray) -> np.ndarray:
        """Canonical coordinates as this flow takes and gives them."""
        return np.where(self.plain, self.space.values(y) / self.space.typical, y) if np.any(self.plain) else y

    def usual(self, y: np.ndarray) -> np.ndarray:
        """The reverse of `own`."""
        if not np.any(self.plain):
            return y
        x = np.clip(y * self.space.typical, 0, self.space.upper)
        with np.errstate(all="ignore"):
            return np.where(self.plain, np.clip(np.log(x / (1 - self.space.fraction * x)), ZERO, -ZERO), y)

    def track(self, y: np.ndarray, duration: float, samples: int, rtol: float = 1e-9, first: bool = False) -> Track:
        """An event at time 0 acts on the `first` run alone, since it ends each of the others."""
        return self.through(y, np.linspace(0, duration, samples) if samples > 1 else np.array([duration]), rtol, first)

    def through(self, y: np.ndarray, times: np.ndarray, rtol: float, first: bool = False) -> Track:
        settings = replace(self.settings, t_end=float(times[-1]), rtol=min(rtol, self.settings.rtol))
        run = advance(self.model, settings, self.usual(y), times=times[:-1], t_start=None if first else 0.0)
        if (solution := solution_of(run)).failure:
            raise RunFailed(solution.failure)
        found = self.space.canonical(np.vstack([solution.trajectory, solution.final]))
        return Track(times, self.own(found), solution.steps)

    def after(self, y: np.ndarray, duration: float | np.ndarray) -> np.ndarray:
        """Where rows of coordinates are after a time, or after one time for each."""
        spans = np.column_stack([np.zeros(len(y)), np.broadcast_to(duration, len(y))])
        settings = replace(self.settings, rtol=min(PRECISE, self.settings.rtol))
        solutions = runs([self.model] * len(y), settings, self.usual(y), spans)
        for failure in filter(None, (one.failure for one in solutions)):
            raise RunFailed(failure)
        return self.own(self.space.canonical(np.array([one.final for one in solutions])))

    def lap(self, y: np.ndarray, period: float) -> Track:
        """One period, closely sampled, and on both sides of each jump."""
        times = np.linspace(0, period, CYCLE_SAMPLES)
        return self.through(y, np.union1d(times, around_jumps(self.model, period)) if self.period else times, PRECISE)


def returns(track: Track, active: np.ndarray, within: float) -> Iterator[float]:
    """The times at which a track comes back to its start, to within a share of its size."""
    y = track.y[:, active] - track.y[0, active]
    ahead, size = y @ y[1], np.linalg.norm(np.ptp(y, axis=0))
    for i in np.flatnonzero((ahead[1:-1] < 0) & (ahead[2:] >= 0)) + 1:
        share = ahead[i] / (ahead[i] - ahead[i + 1])
        if np.linalg.norm(y[i] + share * (y[i + 1] - y[i])) < within * size:
            yield float(track.times[i] + share * track.times[1])


def _periods(flow: Flow, track: Track, active: np.ndarray, within: float) -> Iterator[float]:
    """Likewise, but under a forcing only after whole periods of it. They must be among the track's times."""
    if not flow.period:
        yield from returns(track, active, within)
        return
    y, laps = track.y[:, active] - track.y[0, active], track.times / flow.period
    near = np.linalg.norm(y, axis=1) < within * max(float(np.linalg.norm(np.ptp(y, axis=0))), FAINT)
    yield from np.unique(laps[near & (laps > 0.5) & (np.abs(laps - laps.round()) < 1e-9)].round()) * flow.period


def stable_cycle(flow: Flow, track: Track, active: np.ndarray) -> Track | None:
    """One period of the stable cycle that a track is close to, if there is one. Under a forcing it may have no size."""
    size = float(np.linalg.norm(np.ptp(track.y[:, active], axis=0)))
    reach = 5 * CLOSE * (max(size, FAINT) if flow.period else size)
    for guess, _ in zip(_periods(flow, track, active, CLOSE), range(4), strict=False):
        if found := _shoot(flow, track.y[0], guess, active, reach):
            # Shooting is as content with two laps as with one.
            y, period = found
            samples = 16 * round(period / flow.period) + 1 if flow.period else CYCLE_SAMPLES
            shortest = next(_periods(flow, flow.track(y, period, samples, PRECISE), active, 1e-4), period)
            orbit = flow.lap(y, flow.whole(period / max(1, round(period / shortest))))
            if flow.period or np.linalg.norm(np.ptp(orbit.y[:, active], axis=0)) > max(size / 2, 1e-5):  # no spiral
                return orbit
    return None


def _shoot(
    flow: Flow, start: np.ndarray, period: float, active: np.ndarray, reach: float
) -> tuple[np.ndarray, float] | None:
    """Newton's method for a state that recurs, and its period. None unless its Floquet multipliers say stable.

    A forcing fixes the period and the phase, and a clock, which is never moved, fixes the phase.
    """
    y, guess, moved = start.copy(), period, active & ~flow.space.clock
    is_free = not flow.period and np.array_equal(moved, active)
    for _ in range(8):
        nudges = NUDGE * np.diag(np.where(flow.space.level & (y > 0.5), -1, 1))[moved]
        durations = period * np.append(np.ones(1 + len(nudges)), 1 if flow.period else 1 + NUDGE)
        end, *nudged, later = flow.after(np.vstack([y, y + nudges, y]), durations)[:, active]
        if not np.isfinite([end, *nudged, later]).all():
            return None
        monodromy = (np.reshape(nudged, (len(nudges), len(end))) - end).T / nudges.sum(axis=1)
        miss, velocity = end - y[active], (later - end) / NUDGE
        if not (flow.period or velocity.any()):
            return None
        if np.abs(miss).max(initial=0) < 1e-8 * np.abs(y[active]).max(initial=1):
            others = np.linalg.eigvals(monodromy[moved[active]])
            if is_free:
                others = np.delete(others, np.argmin(np.abs(others - 1)))  # one is the shift along the orbit
            # A forcing's period may be so short that little happens in one.
            return (y, period) if np.abs(others).max(initial=0) < 1 + (3e-5 if flow.period else 1e-3) else None
        phase = velocity[moved[active]] * is_free
        matrix = np.block([[monodromy - np.eye(len(end))[:, moved[active]], velocity[:, None]], [phase, 0]])
        step = np.linalg.lstsq(matrix, -np.append(miss, 0), rcond=1e-8)[0]
        y[moved] += step[:-1]
        y, period = flow.own(flow.space.canonical(flow.usual(y))), flow.whole(period * (1 + step[-1]))
        if np.linalg.norm(y[active] - start[active]) > reach or not 0.8 < period / guess < 1.25:
            return None
    return None


def lyapunov(flow: Flow, y: np.ndarray, active: np.ndarray, stretch: float) -> tuple[float, bool, np.ndarray]:
    """The largest exponent, whether it is clearly positive, and the last state.

    A twin run is pulled back to a small distance after each stretch of time. The first block only aligns it.
    """
    if not (active := active & ~flow.space.clock).any():
        return np.nan, False, y
    offset, stretch, growth = np.random.default_rng(0).normal(size=active.sum()), flow.whole(stretch), []
    for _ in range((1 + BLOCKS) * STRETCHES):
        twin = y.copy()
        twin[active] += offset * (NUDGE / 10 / np.linalg.norm(offset))
        y, twin = flow.after(np.array([y, twin]), stretch)
        if not np.isfinite([y[active], twin[active]]).all() or not (offset := twin[active] - y[active]).any():
            return np.nan, False, y
        growth.append(np.log(np.linalg.norm(offset) / (NUDGE / 10)))
    blocks = np.reshape(growth, (-1, STRETCHES)).sum(axis=1)[1:]
    # Shear alone parts two runs in proportion to time, which never comes to a factor of e^10.
    clear = blocks.sum() > 10 and blocks.mean() > 3 * blocks.std(ddof=1) / np.sqrt(BLOCKS)
    return float(blocks.mean() / (STRETCHES * stretch)), bool(clear), y


def peaks(series: np.ndarray, smooth: bool = True) -> np.ndarray:
    """The local maxima of evenly spaced samples, each refined with a parabola if they are `smooth`."""
    before, at, after = series[:-2], series[1:-1], series[2:]
    top = (at > before) & (at >= after)
    before, at, after = before[top], at[top], after[top]
    return at + smooth * (after - before) ** 2 / (8 * ((at - before) + (at - after)))
