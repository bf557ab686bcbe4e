"""What a run settles on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trophon.analysis.arguments import require_model, run_settings
from trophon.analysis.dynamics.equilibria import Start, starting_state
from trophon.analysis.dynamics.faces import NEAR, Face, Root
from trophon.analysis.dynamics.seasons import around_jumps, period_of, space_of, warn_of_clock, without_idle_forcing
from trophon.analysis.dynamics.spectrum import NEUTRAL
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.analysis.dynamics.tables import community, joined
from trophon.analysis.dynamics.tracks import Flow, Track, lyapunov, peaks, stable_cycle
from trophon.engine.settings import Settings
from trophon.equations.system import ZERO
from trophon.errors import RunFailed
from trophon.inputs.checks import whole_number
from trophon.models import Model, Simulation, dynamics_of, starting_point

PATIENCE = 64
STILL = 1e-7  # the greatest relative change in a forced run that is at rest
FADED, RARE = 1e-10, 1e-5  # distances from a bound, as shares of an entry's typical size
WATCH_STEPS, WATCH_SAMPLES = 1500, 4001  # a close look at the motion lasts about so many solver steps
STRETCH_STEPS = 60  # solver steps between two looks at the twin runs of a Lyapunov exponent
LOG_TRACE, TRACE_LAPS = -200.0, 8  # of a density that has no effect, but is followed; and for how long
WATCH_PERIODS = 32  # of a forcing, at least


@dataclass(frozen=True, eq=False, repr=False)
class Attractor:
    """The long-run behaviour from one start.

    Attributes:
        kind: "equilibrium", "cycle", "chaos", "heteroclinic-like", "unsettled", or "failed".
        survivors: The species that stay, or that keep coming back. In an unsettled run, those not yet faded away.
        period: That of a cycle, which under a forcing is a multiple of the forcing's; otherwise NaN.
        lyapunov: The largest Lyapunov exponent: the leading eigenvalue's real part at an equilibrium, 0 on a cycle,
            an estimate for chaos and for a run that is unsettled, and NaN where there is none, as at rest under a
            forcing.
        failure: Why the run failed, or None.
    """

    model: Model
    kind: str
    survivors: tuple[str, ...]
    _times: np.ndarray
    _states: np.ndarray
    period: float = np.nan
    lyapunov: float = np.nan
    failure: str | None = None
    _neutral: bool = False
    _start: np.ndarray | None = None  # the first state, in the solver's coordinates

    @cached_property
    def orbit(self) -> pd.DataFrame:
        """States over time: one row for an equilibrium, one period of a cycle, or else the last stretch of the run."""
        return pd.DataFrame(self._states, index=pd.Index(self._times, name="time"), columns=self.model.labels)

    @cached_property
    def ranges(self) -> pd.DataFrame:
        """The `low` and `high` of each density and trait on the orbit."""
        return pd.DataFrame(dict(zip(("low", "high"), self._extremes, strict=True)), index=self.model.labels)

    @property
    def _extremes(self) -> tuple[np.ndarray, np.ndarray]:
        return self._states.min(axis=0), self._states.max(axis=0)

    def _peaks(self, entry: int) -> np.ndarray:
        series = self._states[:, entry]
        if np.ptp(series) <= 1e-9 * abs(series[-1]):
            return series[-1:]
        smooth = not (period := period_of(self.model)) or not len(around_jumps(self.model, period))
        return peaks(np.append(series[:-1], series[:2]) if self.kind == "cycle" else series, smooth)

    @property
    def _laps(self) -> int:
        """The fewest peaks that any density or trait has in one period of a cycle."""
        moving = np.ptp(self._states, axis=0) > 1e-3 * np.abs(self._states).max(axis=0)
        return max(1, min((len(self._peaks(entry)) for entry in np.flatnonzero(moving).tolist()), default=1))

    def _matches(self, other: Attractor) -> bool:
        if (self.kind, self.survivors) != (other.kind, other.survivors):
            return False
        if self.kind not in ("equilibrium", "cycle") or (self._neutral and other._neutral):
            return True
        species = self.model.web.n_species
        return np.allclose(self._extremes[1][:species], other._extremes[1][:species], rtol=2e-3, atol=0)

    def __repr__(self) -> str:
        period = f", period {self.period:.6g}" if self.kind == "cycle" else ""
        return f"<Attractor: {self.kind}, {self.failure or joined(self.survivors)}{period}>"


def attractor(model: Model, start: Start | None = None, *, patience: int = PATIENCE, **run: Any) -> Attractor:
    """Run a model until it is clear what it settles on.

    Args:
        model: The model.
        start: A state vector, the entries that differ from the initial values by label, or a run to carry on from.
        patience: The longest stretch to run, as a multiple of `t_end`. The first lasts `t_end`, and each further one
            twice as long as the last.
        run: Any key of a study's `[run]` table.
    """
    model = without_idle_forcing(require_model(model))
    warn_of_clock(model, space := space_of(model))
    settings, x = run_settings(model, run), starting_state(model, space, start)
    y = starting_point(model, start)[1] if isinstance(start, Simulation) else None
    return settle(model, space, settings, x, whole_number("patience", patience, 1), y)


def distinct(found: list[Attractor]) -> list[tuple[Attractor, int]]:
    """The different attractors, and how often each occurs."""
    groups: list[list[Attractor]] = []
    for one in found:
        if group := next((group for group in groups if group[0]._matches(one)), None):
            group.append(one)
        else:
            groups.append([one])
    return [(group[0], len(group)) for group in groups]


def settle(
    model: Model, space: StateSpace, settings: Settings, x: np.ndarray, patience: int, y: np.ndarray | None = None
) -> Attractor:
    """`y` is `x` in the solver's coordinates, if those are known to more digits."""
    space = space.admitting(x)
    try:
        return _Watch(Flow(model, space, settings)).verdict(dynamics_of(model).start(x) if y is None else y, patience)
    except RunFailed as error:
        return Attractor(model, "failed", (), np.zeros(1), np.full((1, space.size), np.nan), failure=str(error))


def _at_bound(y: np.ndarray) -> np.ndarray:
    return np.abs(y) >= -ZERO


def _gone(y: np.ndarray) -> np.ndarray:
    """The entries that are out for good at the end of rows of coordinates, or exactly at a bound in all of them."""
    return np.isinf(y[-1]) | _at_bound(y).all(axis=0)


class _Watch:
    """One run, looked at after ever longer stretches."""

    def __init__(self, flow: Flow) -> None:
        self.flow, self.model, self.space = flow, flow.model, flow.space
        self.history = Track(np.empty(0), np.empty((0, self.space.size)), 0)

    def _remember(self, track: Track, every: int = 1) -> None:
        times, y, _ = self.history
        now = times[-1] if len(times) else 0
        self.history = Track(np.append(times, now + track.times[::every]), np.vstack([y, track.y[::every]]), 0)

    def verdict(self, y: np.ndarray, patience: int) -> Attractor:
        flow, rounds = self.flow, patience.bit_length()
        for number in range(rounds):
            duration = flow.whole(flow.settings.t_end * 2**number)
            track = flow.track(y, duration, 501, first=number == 0)
            self._remember(track)
            if found := (None if flow.period else self._equilibrium(track)) or self._heteroclinic():
                return found
            step_time = duration / max(track.steps, 1)
            watch = self._closely(flow, track.y[-1], min(duration, WATCH_STEPS * step_time))
            self._remember(watch, every=8)
            y, faded, exponent = watch.y[-1], self._faded(watch), np.nan
            if not (active := self._moving(watch.y) & ~faded).any() and not flow.period:
                continue
            close = Flow(self.model, self.space, flow.settings, active & _at_bound(watch.y).any(axis=0))
            seen = watch._replace(y=close.own(watch.y))
            orbit = stable_cycle(close, seen, active)
            if orbit and self._stay_away(faded, orbit.y[0], orbit.y[-1]):
                if self._sunk_return(close.usual(orbit.y[0]), orbit.times[-1]):
                    continue
                orbit = orbit._replace(y=close.usual(orbit.y))
                states = self.space.values(orbit.y)[:, ~faded]
                if flow.period and (np.ptp(states, axis=0) <= STILL * np.abs(states).max(axis=0)).all():
                    return self._attractor("equilibrium", Track(np.zeros(1), orbit.y[:1], 0), faded)
                return self._attractor("cycle", orbit, faded, period=float(orbit.times[-1]), lyapunov=0.0)
            if not orbit and (number >= 3 or number == rounds - 1) and self._oscillates(seen, active):
                exponent, clear, end = lyapunov(close, seen.y[-1], active, STRETCH_STEPS * step_time)
                if clear and self._stay_away(faded, y, end) and not self._sunk_return(y, watch.times[-1] / TRACE_LAPS):
                    seen = self._closely(close, end, watch.times[-1])
                    later = seen._replace(y=close.usual(seen.y))
                    if np.array_equal(self._faded(later), faded) and not stable_cycle(close, seen, active):
                        return self._attractor("chaos", later, faded, lyapunov=exponent)
        return self._attractor("unsettled", watch, faded & self._faded(track), lyapunov=exponent)

    def _closely(self, flow: Flow, y: np.ndarray, duration: float) -> Track:
        """Under a forcing, the start of each period is among the samples."""
        if not flow.period:
            return flow.track(y, duration, WATCH_SAMPLES)
        laps = round((duration := flow.whole(duration, WATCH_PERIODS)) / flow.period)
        return flow.track(y, duration, laps * max(WATCH_SAMPLES // laps, 16) + 1)

    def _attractor(self, kind: str, track: Track, faded: np.ndarray, **facts: Any) -> Attractor:
        states = self.space.values(track.y)
        states[:, faded] = (self.space.fraction & (states[-1] > 0.5))[faded]
        survivors = community(self.model, ~faded)
        return Attractor(self.model, kind, survivors, track.times, states, _start=track.y[0], **facts)

    def _moving(self, y: np.ndarray) -> np.ndarray:
        """The entries that move in rows of coordinates: not a removed species, nor its traits, but pools it left."""
        owners, gone = dynamics_of(self.model).owners, _gone(y)
        pools = dynamics_of(self.model).open & (y != y[-1]).any(axis=0)
        return ~gone & ((owners < 0) | ~gone[owners] | pools) & ~self.space.fixed

    def _sunk(self) -> np.ndarray:
        """The species that nothing removed, but that fell below the range of a plain value, and might return."""
        space, there = self.space, self.history.y > ZERO
        found = space.open & space.may_rest & there.any(axis=0) & ~there[-1] & (np.arange(space.size) < space.species)
        return found & (self.flow.settings.extinction == "at_end")

    def _sunk_return(self, y: np.ndarray, lap: float) -> bool:
        """Whether a trace of those would grow, once it has had as long again to spread over its patches or stages."""
        if not (sunk := self._sunk()).any():
            return False
        y, gains = np.where(sunk, LOG_TRACE, y), []
        for _ in range(2 * TRACE_LAPS):
            (y,) = self.flow.after(y[None], self.flow.whole(lap))
            if (top := y[sunk].max()) <= ZERO:
                return False
            gains.append(top - LOG_TRACE)
            y = np.where(sunk & (y > ZERO), y - gains[-1], y)
        return sum(gains[TRACE_LAPS:]) > 1e-5

    def _depth(self, y: np.ndarray) -> np.ndarray:
        """How many e-folds each entry lies below its typical distance from the nearest bound."""
        return np.where(self.space.fraction, np.abs(y), np.log(self.space.typical) - y)

    def _faded(self, track: Track) -> np.ndarray:
        """The entries that stay by a bound all through the track with no inflow, or are removed on the way."""
        space = self.space
        deep = (space.can_rest | space.open) & (self._depth(track.y) > -np.log(FADED)).all(axis=0)
        last = space.snapped(space.values(track.y[-1]), deep & space.can_rest)
        last = space.emptied(dynamics_of(self.model), last, FADED)
        gone = _gone(track.y) | space.on(space.values(track.y[-1])).dry  # lost with all that could supply it
        if self.flow.period:  # an event may bring it back
            gone &= (_at_bound(track.y)[1:] >= _at_bound(track.y)[:-1]).all(axis=0)
        return (deep & space.near(last, 0)) | gone

    def _stay_away(self, faded: np.ndarray, before: np.ndarray, after: np.ndarray) -> bool:
        """Whether no faded entry is on its way back."""
        which = faded & self._moving(np.array([before, after]))
        first, last = self._depth(before)[which], self._depth(after)[which]
        return bool((last >= first - 1e-6 - 1e-9 * first).all())

    def _oscillates(self, watch: Track, active: np.ndarray) -> bool:
        return any(np.ptp(series) > 1e-4 and len(peaks(series)) > 2 for series in watch.y[:, active].T)

    def _equilibrium(self, track: Track) -> Attractor | None:
        """The stable equilibrium that the track ends close to. A saddle is never one, however long the stay."""
        space, dynamics = self.space, dynamics_of(self.model)
        late = space.values(track.y[-20:])
        x, moving = late[-1], self._moving(track.y[-20:])
        if (np.ptp(late, axis=0) > 1e-3 * space.scale(x)).any():
            return None
        tried = set()
        for near in NEAR:
            start = np.where(moving, space.snapped(x, space.near(x, near) & moving), x)
            face = Face(space, start, held=~moving, living=moving)
            if face.key in tried:
                continue
            tried.add(face.key)
            found, converged = face.solve(dynamics)
            close = (np.abs(found - x) <= 2e-3 * space.scale(x)).all()
            if converged and close and not space.filling(dynamics, found).any():
                root = Root.at(face, dynamics, found)
                spectrum = root.spectrum.among(moving | self._sunk())
                leading = spectrum.eigenvalues.real.max(initial=-np.inf)
                circling = (np.abs(spectrum.within.real) <= NEUTRAL) & (np.abs(spectrum.within.imag) > 1e-6)
                if spectrum.unstable == 0 and not (circling.any() and np.abs(found - x).max() > 1e-9):
                    survivors = community(self.model, found)
                    facts: dict[str, Any] = {"lyapunov": float(leading * space.rate), "_neutral": root.neutral.any()}
                    return Attractor(self.model, "equilibrium", survivors, np.zeros(1), found[None], **facts)
        return None

    def _heteroclinic(self) -> Attractor | None:
        """Look for an entry that keeps returning from near a bound, each time from deeper by a wider margin."""
        space, (times, y, _) = self.space, self.history
        supplied, sunk = space.may_rest & (np.arange(space.size) < space.species), self._sunk()
        for entry in np.flatnonzero((space.can_rest | supplied) & self._moving(y[-20:]) | sunk):
            for sign in (1, -1) if space.fraction[entry] else (1,):
                depth = np.log(space.typical[entry]) - sign * y[:, entry]
                edges = np.flatnonzero(np.diff(np.append(0, depth > -np.log(RARE))))
                dives = list(zip(edges[::2], edges[1::2], strict=False))  # only those that it came back from
                deepest = np.array([depth[start:stop].max() for start, stop in dives[-4:]])
                is_deep = len(dives) >= 3 and 100 < deepest[-1] < -ZERO / 2  # one that was refilled from 0 is not
                if is_deep and (np.diff(np.diff(deepest), prepend=0) > 0).all():
                    laps = Track(times[dives[-2][0] :], y[dives[-2][0] :], 0)
                    return self._attractor("heteroclinic-like", laps, self._faded(laps) & ~sunk)
        return None
