"""The kinds of forcing. Each is a signal s(t), which changes a parameter in one of four ways."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from trophon.equations.domains import WEB, Domain
from trophon.equations.elementary import sin
from trophon.equations.entries import chosen
from trophon.equations.expression import Expr, expression, named, where
from trophon.equations.leaves import TIME, Parameter, Signal
from trophon.errors import InputError, listed, prefixed, suggest
from trophon.inputs.checks import check_keys, finite, from_zero, number, one_of, positive
from trophon.inputs.tables import split_key
from trophon.models.code.loading import Code
from trophon.models.time.series import read_series

MOST_CHANGES = 10_000_000  # of one forcing or event, in a run
Draw = Callable[[tuple[int, int]], np.ndarray]


class How(NamedTuple):
    apply: Callable[[Any, Any], Any]  # to expressions and arrays alike
    words: str


HOWS = {
    "scale": How(lambda value, s: value * (1 + s), "was multiplied by 1 + s(t)"),
    "add": How(lambda value, s: value + s, "had s(t) added"),
    "set": How(lambda value, s: s, "was set to s(t)"),
    "exp": How(lambda value, s: value * np.exp(s), "was multiplied by exp(s(t))"),
}


class Track(NamedTuple):
    """From each time on, a signal has a row of levels, and changes at that row's slope. The first time is the start."""

    times: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray | None = None

    def at(self, times: np.ndarray, side: Any = "right") -> np.ndarray:
        rows = (np.searchsorted(self.times, times, side) - 1).clip(0)
        change = 0 if self.slopes is None else self.slopes[rows] * (times - self.times[rows])[:, None]
        return self.levels[rows] + change

    def between(self, start: float, end: float) -> Track:
        first, stop = np.searchsorted(self.times, [start, end], "right")
        times = np.append(start, self.times[first:stop])
        return Track(times, self.at(times), None if self.slopes is None else self.slopes[max(first, 1) - 1 : stop])


def repeats(key: str, first: float, every: float, end: float, each: int = 1) -> np.ndarray:
    """The times from `first` up to `end`. One that only rounding puts past the end is at the end."""
    count = max(math.floor((end - first) / every * (1 + 1e-14)) + 1, 0)
    if count * each > MOST_CHANGES:
        raise InputError(
            f"{key} makes {count * each:,} changes in a run, and the limit is {MOST_CHANGES:,}. "
            f"Raise {key}.every, or shorten run.t_end."
        )
    return np.minimum(first + every * np.arange(count), end)


@dataclass(frozen=True, eq=False)
class Forcing:
    name: str
    parameter: str
    entries: tuple[str, ...]  # or none, for all
    how: str

    HOW: ClassVar[str]
    NEEDS: ClassVar[tuple[str, ...]] = ()
    TAKES: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def read(cls, key: str, table: Mapping[str, Any], code: Code) -> Iterable[Any]:
        """The further fields, checked."""
        raise NotImplementedError

    @property
    def key(self) -> str:
        return f"forcing.{self.name}"

    @property
    def subject(self) -> str:
        return self.parameter + (f" of {listed(self.entries, 12)}" if self.entries else "")

    @property
    def shape(self) -> tuple[Any, ...]:
        """All that the equations depend on."""
        return type(self).__name__, self.name, self.parameter, self.entries, self.how

    @property
    def numbers(self) -> dict[str, float]:
        """Its keys that hold one number, by their full names."""
        own = {name: getattr(self, name, None) for name in (*self.NEEDS, *self.TAKES)}
        return {f"{self.key}.{name}": v for name, v in own.items() if isinstance(v, float) and math.isfinite(v)}

    @property
    def is_idle(self) -> bool:
        """Whether it leaves its parameter as it is, as the control in a sweep of its size does."""
        return self.how != "set" and any(getattr(self, name, None) == 0 for name in ("amplitude", "size"))

    def applied(self, value: Expr, per: Domain) -> Expr:
        forced = HOWS[self.how].apply(value, self.signal(per))
        if not self.entries:
            return forced
        return where(sum((chosen(per, entry) for entry in self.entries), expression(0)), forced, value)

    def signal(self, per: Domain) -> Expr:
        return Signal(self.key, WEB, f"s_{self.name}")

    def track(self, start: float, end: float, forced: np.ndarray, draw: Draw) -> Track | None:
        """None for a signal that the equations work out from the time. `forced` marks the elements that it acts on."""
        return None

    @property
    def extremes(self) -> tuple[float, float]:
        raise NotImplementedError

    @property
    def horizon(self) -> float:
        """The time by which it has done all that it will."""
        return 0.0

    @property
    def words(self) -> str:
        """What s(t) was."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Sine(Forcing):
    amplitude: float
    period: float
    phase: float

    HOW, NEEDS, TAKES = "scale", ("amplitude", "period"), ("phase",)

    @classmethod
    def read(cls, key: str, table: Mapping[str, Any], code: Code) -> Iterable[Any]:
        yield finite(f"{key}.amplitude", table["amplitude"])
        yield positive(f"{key}.period", table["period"])
        yield finite(f"{key}.phase", table.get("phase", 0))

    def signal(self, per: Domain) -> Expr:
        amplitude, period, phase = (
            Parameter(per=WEB, name=name, symbol=f"{name.rpartition('.')[2]}_{self.name}") for name in self.numbers
        )
        return named(f"s_{self.name}", amplitude * sin(2 * math.pi / period * TIME - 2 * math.pi * phase))

    @property
    def extremes(self) -> tuple[float, float]:
        return -abs(self.amplitude), abs(self.amplitude)

    @property
    def words(self) -> str:
        angle = f"(t / {self.period:g} - {self.phase:g})" if self.phase else f"t / {self.period:g}"
        return f"{self.amplitude:g} sin(2 pi {angle})"


@dataclass(frozen=True, eq=False)
class Press(Forcing):
    size: float
    start: float
    end: float
    every: float | None

    HOW, NEEDS, TAKES = "add", ("size",), ("start", "end", "every")

    @classmethod
    def read(cls, key: str, table: Mapping[str, Any], code: Code) -> Iterable[Any]:
        start = from_zero(f"{key}.start", table.get("start", 0))
        end = number(f"{key}.end", table.get("end", math.inf), f"later than its start, {start:g}", lambda x: x > start)
        every = positive(f"{key}.every", table["every"]) if "every" in table else None
        if every and end - start > every * (1 + 1e-12):
            raise InputError(
                f"{key} lasts {end - start:g}, so it cannot begin again every {every:g}. Let `end` be the end of the "
                "first press."
            )
        return finite(f"{key}.size", table["size"]), start, end, every

    def spans(self, end: float) -> np.ndarray:
        """The start and end of each press that begins by `end`."""
        if self.every is None:
            return np.array([[self.start, self.end]])[: int(self.start <= end)]
        starts = repeats(self.key, self.start, self.every, end, 2)
        return np.stack([starts, np.minimum(starts + (self.end - self.start), np.append(starts[1:], np.inf))], axis=1)

    def track(self, start: float, end: float, forced: np.ndarray, draw: Draw) -> Track:
        times = np.append(-np.inf, self.spans(end))
        return Track(times, self.size * (np.arange(len(times)) % 2.0)[:, None]).between(start, end)

    @property
    def extremes(self) -> tuple[float, float]:
        rest = self.size if self.start == 0 and self.end == math.inf else 0
        return min(self.size, rest), max(self.size, rest)

    @property
    def horizon(self) -> float:
        return self.start + 100 * self.every if self.every else self.end if self.end < math.inf else self.start

    @property
    def words(self) -> str:
        span = f"from t = {self.start:g} " + (f"to {self.end:.12g}" if self.end < math.inf else "on")
        return f"{self.size:g} {span}{f' and again every {self.every:g}' if self.every else ''}, and otherwise 0"


@dataclass(frozen=True, eq=False)
class Series(Forcing):
    times: np.ndarray
    values: np.ndarray
    between: str
    source: str
    reach: float  # the last time that it covers
    day: float | None  # in the model's time, if the times were dates
    scale: float
    origin: str

    HOW, TAKES = "set", ("times", "values", "file", "column", "time_column", "origin", "time_scale", "between")

    @classmethod
    def read(cls, key: str, table: Mapping[str, Any], code: Code) -> Iterable[Any]:
        between = one_of(f"{key}.between", table.get("between", "linear"), ("linear", "steps"))
        times, values, is_dated, origin, column = read_series(key, table, code)
        times = times * (scale := positive(f"{key}.time_scale", table.get("time_scale", 1)))
        source = f"{column} of {table['file']}" if column else ""
        reach = times[-1] + (times[-1] - times[-2]) * (between == "steps")  # the last step is as long as the one before
        return times, values, between, source, float(reach), scale if is_dated else None, scale, origin

    @property
    def shape(self) -> tuple[Any, ...]:
        return *super().shape, self.between

    def signal(self, per: Domain) -> Expr:
        slope = Signal(f"{self.key} slope", WEB) if self.between == "linear" else 0
        return Signal(self.key, WEB, f"s_{self.name}", rate=slope)

    def track(self, start: float, end: float, forced: np.ndarray, draw: Draw) -> Track:
        slopes = np.append(np.diff(self.values) / np.diff(self.times), 0)[:, None] if self.between == "linear" else None
        return Track(self.times, self.values[:, None], slopes).between(start, end)

    @property
    def extremes(self) -> tuple[float, float]:
        return self.values.min(), self.values.max()

    @property
    def horizon(self) -> float:
        return float(self.times[-1])

    @property
    def words(self) -> str:
        joined = "joined by straight lines" if self.between == "linear" else "each held until the next"
        source = f" from {self.source}" * bool(self.source)
        low, high = self.extremes
        unit = f"{'a day' if self.day else 'a unit of its time'} as {self.scale:g} in the model's time"
        clock = [f"t = 0 at {self.origin}"] * bool(self.origin) + [unit] * bool(self.day or self.scale != 1)
        timing = f", with {' and '.join(clock)}" * bool(clock)
        return f"a series of {len(self.times):,} values{source}, between {low:g} and {high:g}, {joined}{timing}"


@dataclass(frozen=True, eq=False)
class Noise(Forcing):
    sd: float
    every: float
    autocorrelation: float
    correlation: float

    HOW, NEEDS, TAKES = "exp", ("sd",), ("every", "autocorrelation", "correlation")

    @classmethod
    def read(cls, key: str, table: Mapping[str, Any], code: Code) -> Iterable[Any]:
        yield from_zero(f"{key}.sd", table["sd"])
        yield positive(f"{key}.every", table.get("every", 1))
        for name in ("autocorrelation", "correlation"):
            yield number(f"{key}.{name}", table.get(name, 0), "a number from -1 to 1", lambda x: -1 <= x <= 1)

    def signal(self, per: Domain) -> Expr:
        return Signal(self.key, per, f"s_{self.name}")

    def track(self, start: float, end: float, forced: np.ndarray, draw: Draw) -> Track:
        """First-order autoregressive, and stationary from the start. A longer run begins with the same values."""
        count, memory = int(forced.sum()), self.autocorrelation
        if self.correlation * (count - 1) < -1 - 1e-12:
            raise InputError(
                f"{self.key}.correlation cannot be below {-1 / (count - 1):.3g} among {count} values, since they "
                "cannot all move against each other. Raise it, or name fewer entries."
            )
        times = repeats(self.key, 0, self.every, end, count)
        drawn = draw((len(times), count))
        common = drawn.sum(axis=1, keepdims=True) / max(count, 1)
        drawn = math.sqrt(1 - self.correlation) * (drawn - common)
        drawn += math.sqrt(max(1 + (count - 1) * self.correlation, 0)) * common
        if memory and len(times) > 1:
            from scipy.signal import lfilter

            drawn[1:] *= math.sqrt(1 - memory**2)
            drawn = lfilter([1], [1, -memory], drawn, axis=0)
        levels = np.zeros((len(times), len(forced)))
        levels[:, forced] = self.sd * drawn
        return Track(times, levels).between(start, end)

    @property
    def extremes(self) -> tuple[float, float]:
        return 0, 0  # until it is drawn

    @property
    def words(self) -> str:
        return (
            f"normal noise with a standard deviation of {self.sd:g}, drawn again every {self.every:g}, with an "
            f"autocorrelation of {self.autocorrelation:g} from one draw to the next and a correlation of "
            f"{self.correlation:g} between entries"
        )


KINDS: dict[str, type[Forcing]] = {"sine": Sine, "press": Press, "series": Series, "noise": Noise}


def read_forcing(name: str, table: Mapping[str, Any], code: Code) -> Forcing:
    key = f"forcing.{name}"
    if "kind" not in table:
        raise InputError(f"{key}.kind is missing. {suggest('', KINDS)}")
    kind = KINDS[one_of(f"{key}.kind", table["kind"], KINDS)]
    needed = ("parameter", "kind", *kind.NEEDS)
    with prefixed(f"{key}."):
        check_keys(table, (*needed, "how", *kind.TAKES), needed, f'kind = "{table["kind"]}"')
    targets = table["parameter"] if isinstance(table["parameter"], list) else [table["parameter"]]
    keys = [split_key(target.removeprefix("parameters.")) for target in targets if isinstance(target, str)]
    entries = tuple(dict.fromkeys(entry for _, entry in keys if entry is not None))
    if len(keys) < len(targets) or len({name for name, _ in keys}) != 1 or (len(keys) > 1 and len(entries) < len(keys)):
        raise InputError(
            f'{key}.parameter must name one parameter, as "mortality", or entries of one, as "mortality[hare]" or '
            f'["mortality[hare]", "mortality[lynx]"], not {table["parameter"]!r}. Give another its own forcing.'
        )
    how = one_of(f"{key}.how", table.get("how", kind.HOW), HOWS)
    return kind(name, keys[0][0], entries, how, *kind.read(key, table, code))
