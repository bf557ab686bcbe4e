"""A timeline on one web, with its noise drawn: what the signals are at any time, and where the solver must stop."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np

from trophon.engine.solver.records import Jump
from trophon.equations.domains import WEB
from trophon.equations.evaluate import Program, Setting
from trophon.equations.leaves import TIME, Parameter
from trophon.equations.patches import matched
from trophon.equations.signals import frequencies
from trophon.errors import InputError
from trophon.models.formulation import Variant
from trophon.models.streams import run_seed, stream
from trophon.models.time.forcing import HOWS, MOST_CHANGES, Forcing, Noise, Press, Series, Track
from trophon.models.time.timeline import Timeline
from trophon.models.values import allowed, within

CELLS = 1_000_000  # times x elements, that are checked at once
MOST_CYCLES = 1000  # of one period in a common one
ROUNDING = 1e-15  # times that are this close, relative to their size, are one


class Course:
    def __init__(self, timeline: Timeline, variant: Variant, setting: Setting, seed: int, replicate: int) -> None:
        self.timeline, self.variant, self.setting, self.web = timeline, variant, setting, setting.web
        self._draws = seed, replicate

    @cached_property
    def forced(self) -> dict[Forcing, np.ndarray]:
        """The elements that each forcing changes."""
        found = {}
        for forcing in self.timeline.forcings:
            per = self.variant.parameters[forcing.parameter].per
            found[forcing] = np.full(per.size(self.web), not forcing.entries)
            for entry in forcing.entries:
                found[forcing][list(matched(self.web, per, {entry: 1}, f"{forcing.key}.parameter"))] = True
        return found

    def tracks(self, start: float, end: float, forcings: Sequence[Forcing] | None = None) -> dict[Forcing, Track]:
        found = {}
        for forcing in self.timeline.forcings if forcings is None else forcings:
            draw = partial(self._draw, forcing)
            if (track := forcing.track(start, end, self.forced[forcing], draw)) is not None:
                found[forcing] = track
        return found

    def _draw(self, forcing: Forcing, shape: tuple[int, int]) -> np.ndarray:
        return stream(self.noise_seed, 0, f"[{forcing.key}]").standard_normal(shape)

    @cached_property
    def noise_seed(self) -> int:
        """The seed whose first replicate has this one's noise, so that a study of one run can repeat it."""
        return run_seed(*self._draws)

    def signals(self, t: float) -> dict[str, Any]:
        """By the names of their leaves."""
        return {TIME.name: t} | {name: rows[0] for name, _, rows in _rows(self.tracks(t, t))}

    def check_reach(self, end: float) -> None:
        for series in self.timeline.forcings:
            if isinstance(series, Series) and end > series.reach * (1 + 1e-12):
                raise InputError(
                    f"{series.key} ends at t = {series.reach:g}, but is needed until {end:g}. Lengthen the series, or "
                    f"set run.t_end to at most {series.reach:g}."
                )

    def for_engine(self, slices: Mapping[str, slice], start: float | None, end: float) -> tuple[np.ndarray, np.ndarray]:
        """The signals' first values, in the order of their `slices` of the engine's state, and all the jumps.

        A run that has a `start` goes on from another, so an event at that very time is over.
        """
        self.check_reach(end)
        tracks, jumps = self.tracks(start or 0.0, end), [np.empty(0, Jump.dtype)]
        for forcings in self.timeline.by_parameter.values():
            if any(isinstance(forcing, Noise) for forcing in forcings):
                self._check_range(forcings, end, tracks)
        first = {TIME.name: np.full(self.setting.patches, start or 0.0)}
        for name, times, rows in _rows(tracks):
            if name in slices:
                rows = np.broadcast_to(rows, (len(rows), slices[name].stop - slices[name].start))  # for each patch
                first[name] = rows[0]
                moving = np.flatnonzero((rows != rows[0]).any(axis=0))
                jumps.append(block := np.zeros((len(times) - 1, len(moving)), Jump.dtype))
                block["time"], block["addend"] = times[1:, None], rows[1:, moving]
                block["entry"] = slices[name].start + moving
        due = np.empty(0)
        for event in self.timeline.events:
            times, changes = snapped(event.times(end), due), event.changes(self.web)
            due = np.union1d(due, times)
            if len(times) * len(changes) > MOST_CHANGES:
                raise InputError(f"{event.key} makes over {MOST_CHANGES:,} changes in a run. Make it rarer.")
            times = times if start is None else times[times > start * (1 + 1e-14)]
            jumps.append(block := np.tile(changes, (len(times), 1)))
            block["time"] = times[:, None]
        merged = np.concatenate([block.ravel() for block in jumps], dtype=Jump.dtype)
        hidden = np.concatenate([[], *(first[signal.name] for signal in self.variant.signals)])
        return hidden, merged[np.argsort(merged["time"], kind="stable")]

    def check(self) -> None:
        """All that can be told before the length of a run is known."""
        for event in self.timeline.events:
            event.check(self.web)
        for name, forcings in self.timeline.by_parameter.items():
            for one, other in combinations((forcing for forcing in forcings if forcing.how == "set"), 2):
                if (self.forced[one] & self.forced[other]).any():
                    raise InputError(f'{one.key} and {other.key} both set {name}. Give one of them how = "add".')
            self._check_range(forcings, max(forcing.horizon for forcing in forcings))

    def unforced(self, name: str) -> np.ndarray:
        (value,) = Program([self.variant.resolved[name]])(self.setting)
        return self.setting.spread(value, self.variant.parameters[name].per, self.variant.resolved[name].per)

    def history(self, name: str, times: np.ndarray, most: int) -> tuple[dict[str, np.ndarray], int]:
        """A parameter over time, for the first few entries that are forced and differ; and how many there are."""
        forcings, setting = self.timeline.by_parameter[name], self.setting.with_signals({TIME.name: times[:, None]})
        tracks, forced = self.tracks(0.0, times[-1], forcings), np.array([self.forced[f] for f in forcings])
        entries = np.flatnonzero(forced.any(axis=0))
        share_signals = not any(isinstance(f, Noise) for f in forcings) or len(forced[0]) == 1
        if alike := share_signals and bool(forced.all()) and len(set(self.unforced(name))) == 1:
            entries = entries[:1]
        some, signals = entries[:most], {}
        for f in forcings:
            if f in tracks and isinstance(f, Noise):
                tracks[f] = tracks[f]._replace(levels=tracks[f].levels[:, some])
            signals[f] = (tracks[f].at(times) if f in tracks else Program([f.signal(WEB)])(setting)[0],)
        labels = self.variant.parameters[name].per.labels(self.web)
        columns = zip(some, self.values(name, signals, some)[0].T, strict=True)
        return {"" if alike else labels[i]: column for i, column in columns}, len(entries)

    def values(
        self, name: str, signals: Mapping[Forcing, tuple[Any, ...]], of: Any = ...
    ) -> tuple[np.ndarray, np.ndarray]:
        """A parameter's least and greatest values, from those of its forcings' signals."""
        low = high = self.unforced(name)[of]
        for forcing, ends in signals.items():
            with np.errstate(all="ignore"):
                corners = np.broadcast_arrays(*(HOWS[forcing.how].apply(x, s) for x in (low, high) for s in ends))
            low = np.where(self.forced[forcing][of], np.min(corners, axis=0), low)
            high = np.where(self.forced[forcing][of], np.max(corners, axis=0), high)
        return low, high

    def _check_range(self, forcings: list[Forcing], end: float, drawn: Mapping[Forcing, Track] | None = None) -> None:
        """The extremes of all the signals at once are tried first, and only then those that do come together."""
        parameter = self.variant.parameters[name := forcings[0].parameter]
        tracks = {f: drawn[f] for f in forcings if f in drawn} if drawn else {}
        ends = {f: f.extremes for f in forcings}
        ends |= {
            f: (tracks[f].levels.min(axis=0), tracks[f].levels.max(axis=0)) for f in tracks if isinstance(f, Noise)
        }
        for forcing in forcings if self.variant.forced_refusals else ():
            self._check_refusals(forcing, ends[forcing])
        if all(within(parameter, value).all() for value in self.values(name, ends)):
            return
        tracks = tracks or self.tracks(0.0, end, [f for f in forcings if not isinstance(f, Noise)])
        times = np.unique(np.concatenate([[0.0], *(track.times for track in tracks.values())]))
        for some in np.array_split(times, 1 + len(times) * parameter.per.size(self.web) // CELLS):
            for side in ("right", "left"):
                now = ends | {forcing: (track.at(some, side),) * 2 for forcing, track in tracks.items()}
                for value in map(np.atleast_2d, self.values(name, now)):
                    for row, element in np.argwhere(~within(parameter, value))[:1]:
                        keys = [f.key for f in forcings if self.forced[f][element]] or [f"parameters.{name}"]
                        label = "" if parameter.per == WEB else f"[{parameter.per.labels(self.web)[element]}]"
                        when = f" at t = {some[row]:g}" * (len(tracks) == len(forcings))
                        raise InputError(
                            f"{' with '.join(keys)} drives {name}{label} to {value[row, element]:g}{when}, but it must "
                            f"be {allowed(parameter)}. {_remedy(parameter, forcings)}"
                        )

    def _check_refusals(self, forcing: Forcing, ends: tuple[Any, ...]) -> None:
        """What a part refuses as a fixed value, it refuses as an extreme of a forcing."""
        numbers = {**self.setting.parameters, **{name: self.unforced(name) for name in self.timeline.by_parameter}}
        for value in self.values(forcing.parameter, {forcing: ends}):
            setting = Setting(self.web, numbers | {forcing.parameter: value})
            for condition, message in self.variant.forced_refusals:
                if np.any(found := setting.spread(Program([condition])(setting)[0], condition.per)):
                    message = message.replace("{name}", condition.per.labels(self.web)[int(np.argmax(found))])
                    raise InputError(f"{forcing.key} drives {forcing.parameter} too far. {message}")

    @property
    def period(self) -> float | None:
        """The shortest time after which all forcings and events repeat, from t = 0 on."""
        if (waves := frequencies(self.variant.system)) is None:
            return None
        speeds = np.abs(np.concatenate([[], *map(np.atleast_1d, Program(waves)(self.setting))]))
        periods = (1 / np.unique(speeds[speeds > 0])).tolist()
        for forcing in self.timeline.forcings:
            if isinstance(forcing, Press) and forcing.every and forcing.end <= forcing.every:
                periods.append(forcing.every)
            elif isinstance(forcing, Press | Series | Noise):
                return None
        for event in self.timeline.events:
            if not event.every or event.start > event.every or event.end < math.inf:
                return None
            periods.append(event.every)
        return _common(periods) if periods else None


def _remedy(parameter: Parameter, forcings: list[Forcing]) -> str:
    """For forcings that drive a parameter out of its range."""
    name, hows = parameter.name, {forcing.how for forcing in forcings}
    if hows == {"set"} and parameter.meaning:
        return f'It replaces {name} ({parameter.meaning}). To add it to a base value, set that and use how = "add".'
    if parameter.minimum > 1 and hows & {"scale", "exp"}:
        return f'It multiplies {name}. For changes in its own unit, such as degrees, use how = "add".'
    return 'Make the forcing smaller, or change its `how`: "exp" keeps a value\'s sign.'


def snapped(times: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """Each time, or the last of the rising `marks` that differs from it by rounding alone, as 3 x 0.1 does from 0.3."""
    if not len(marks):
        return times
    near = marks[(np.searchsorted(marks, times * (1 + ROUNDING), "right") - 1).clip(0)]
    return np.where(np.abs(near - times) <= ROUNDING * times, near, times)


def _rows(tracks: Mapping[Forcing, Track]) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for forcing, track in tracks.items():
        yield forcing.key, track.times, track.levels
        if track.slopes is not None:
            yield f"{forcing.key} slope", track.times, track.slopes


def _common(periods: list[float]) -> float | None:
    longest, cycles = max(periods), 1
    for period in periods:
        ratio = Fraction(longest / period).limit_denominator(MOST_CYCLES)
        if not math.isclose(ratio, longest / period, rel_tol=1e-12):
            return None
        cycles = math.lcm(cycles, ratio.denominator)
    return float(f"{longest * cycles:.15g}") if cycles <= MOST_CYCLES else None
