"""From what a user writes for a parameter to one number for each species or link."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from trophon.equations.domains import LINK, SPECIES, WEB
from trophon.equations.expression import Expr
from trophon.equations.joined import Joined
from trophon.equations.leaves import Parameter
from trophon.equations.patches import copies, matched, narrowness
from trophon.errors import InputError, listed, prefixed, suggest
from trophon.inputs.checks import check_keys, one_of
from trophon.inputs.labels import plain
from trophon.inputs.tables import is_by_name, is_column
from trophon.models.streams import stream, uniforms
from trophon.webs import FoodWeb
from trophon.webs.foodweb import column_of
from trophon.webs.layered import Landscape


class Family(NamedTuple):
    """A kind of distribution, given by two numbers."""

    form: str
    is_allowed: Callable[[float, float], bool]
    must_fit: Callable[[float, float], tuple[float, float]]  # values that have to lie in the parameter's range
    draw: Callable[[Generator, float, float, int], np.ndarray]


# These turn one uniform number into one value, so they can do so for many runs at once.
FROM_UNIFORM: dict[str, Callable[[float, float, np.ndarray], np.ndarray]] = {
    "uniform": lambda a, b, u: b - (b - a) * u,  # never `low` itself, which is often 0
    "loguniform": lambda a, b, u: a * (b / a) ** u,
}
DISTRIBUTIONS = {
    "uniform": Family(
        "[low, high], with low <= high",
        lambda a, b: a <= b,
        lambda a, b: (a, b),
        lambda rng, a, b, n: FROM_UNIFORM["uniform"](a, b, rng.random(n)),
    ),
    "loguniform": Family(
        "[low, high], with 0 < low <= high",
        lambda a, b: 0 < a <= b,
        lambda a, b: (a, b),
        lambda rng, a, b, n: FROM_UNIFORM["loguniform"](a, b, rng.random(n)),
    ),
    "normal": Family("[mean, sd], with sd >= 0", lambda _, sd: sd >= 0, lambda mean, _: (mean, mean), Generator.normal),
    "lognormal": Family(
        "[mean of log, sd of log], with sd >= 0",
        lambda mean, sd: sd >= 0 and abs(mean) < 700,
        lambda mean, _: (math.exp(mean), math.exp(mean)),
        Generator.lognormal,
    ),
    "beta": Family("[a, b], both above 0", lambda a, b: min(a, b) > 0, lambda a, b: (0, 1), Generator.beta),
}


@dataclass(frozen=True)
class Distribution:
    name: str
    numbers: tuple[float, float]

    def draw(self, rng: Generator, size: int, parameter: Parameter) -> np.ndarray:
        """Unbounded distributions are cut to the parameter's range by drawing again."""
        draw = DISTRIBUTIONS[self.name].draw
        values = draw(rng, *self.numbers, size)
        for _ in range(10_000):
            if "normal" not in self.name or not (outside := ~within(parameter, values)).any():
                return values
            values[outside] = draw(rng, *self.numbers, int(outside.sum()))
        raise InputError(f"parameters.{parameter.name}: almost no draw is {allowed(parameter)}. Lower the sd.")


@dataclass(frozen=True)
class Column:
    """Numbers that the web itself holds. `missing` stands where it has none."""

    name: str
    missing: float


class Value:
    """A checked value: a `base` for all elements, and `entries` by name that take precedence."""

    def __init__(
        self,
        parameter: Parameter,
        default: Any,
        given: Any,
        entries: Mapping[str, Any],
        default_entries: Mapping[str, Any] | None = None,
    ) -> None:
        self.parameter, self.key = parameter, f"parameters.{parameter.name}"
        self.base: float | np.ndarray | Distribution | Column | Expr | None = None
        self.entries: dict[str, float | Distribution] = {}
        self._tables: list[dict[str, float | Distribution]] = []
        said = [parameter.default, default, default_entries or None, given, entries or None]
        said = [None if one is None else self._plain(one) for one in said]
        # Entries by name lie over the last value for all, and whatever came before that is gone.
        wholes = [i for i in (0, 1, 3) if said[i] is not None and not self._is_table(said[i])]
        first = max(wholes, default=0)
        self.is_default = first < 3  # which is the place of `given`
        for i, one in enumerate(said[first:], first):
            if one is not None:
                (self._read if i in wholes else self._read_entries)(one)
        if self.base is None and not self.entries:
            raise InputError(f"{self.key} has no default. Give it a value.")
        if parameter.per == WEB and not all(name.startswith("@") for name in self.entries):
            raise InputError(f"{self.key} is one number for the whole web, so it has no entries by name.")

    @property
    def is_random(self) -> bool:
        return any(isinstance(value, Distribution) for value in (self.base, *self.entries.values()))

    @property
    def single_draws(self) -> list[str]:
        """The entries for which one number is drawn. "" stands for the whole web, less any patch that has its own."""
        entries = [name for name, value in self.entries.items() if isinstance(value, Distribution)]
        if self.parameter.per == WEB:
            return [""] * isinstance(self.base, Distribution) + entries
        return [name for name in entries if not name.startswith("@")]  # each species of a patch has its own draw

    def numbers(self, web: FoodWeb, stream: Callable[[str], Generator]) -> Any:
        """NaN stands where the default expression is to be used."""
        parameter, base = self.parameter, self.base
        if isinstance(base, float) and not self.entries:
            return base
        size, count = parameter.per.size(web), copies(web, parameter.per)
        patches = web.patches.names if isinstance(web, Landscape) and parameter.name in web.patches.varied else ()
        if isinstance(base, Distribution) and patches and count > 1:
            values = np.concatenate(
                [base.draw(stream(f"{parameter.name}@{p}"), size // count, parameter) for p in patches]
            )
        elif isinstance(base, Distribution):
            values = base.draw(stream(parameter.name), size // count, parameter)
        elif isinstance(base, Column):
            values = self._measured(web, base)
        elif isinstance(base, np.ndarray):
            if len(base) not in (size, size // count):
                whose = " (the preset's default, made for its own web)" if self.is_default else ""
                raise InputError(
                    f"{self.key} has {len(base)} values{whose}, but needs {size // count}: one for each "
                    f"{parameter.per.name}. Give that many, or a single number, or a table by name."
                )
            values = base.copy()
        else:
            values = np.full(size, base if isinstance(base, float) else np.nan)
        values = values if len(values) == size else np.tile(values, count)
        labels = parameter.per.labels(web) if count > 1 and self.entries else ()
        for position, name in self.positions(web).items():
            value = self.entries[name]
            if isinstance(value, Distribution):
                name = labels[position] if labels and (patches or name.startswith("@")) else name
                value = value.draw(stream(f"{parameter.name}[{name}]"), 1, parameter)[0]
            values[position] = value
        if base is None and np.isnan(values).any():
            raise InputError(
                f"{self.key} has no default, and no value for '{parameter.per.labels(web)[np.isnan(values).argmax()]}'."
            )
        return values

    def of_all(self, runs: Joined, seed: int, replicates: range) -> Any:
        """The `numbers` of these replicates, one after another."""
        if isinstance(self.base, float) and not self.entries:
            return self.base
        if isinstance(self.base, Expr) and not self.entries:
            return np.broadcast_to(np.nan, runs.size(self.parameter.per))
        if isinstance(self.base, Distribution) and self.base.name in FROM_UNIFORM and not self.entries:
            drawn = uniforms(seed, replicates, self.parameter.name, runs.counts(self.parameter.per))
            return FROM_UNIFORM[self.base.name](*self.base.numbers, drawn)
        pairs = zip(runs.webs, replicates, strict=True)
        return np.concatenate([self.numbers(web, partial(stream, seed, replicate)) for web, replicate in pairs])

    def position(self, web: FoodWeb, name: str) -> int:
        return int(self.governed(web, name)[0])

    def governed(self, web: FoodWeb, name: str) -> np.ndarray:
        """The elements whose value an entry gives: one in each patch, perhaps, less those with entries of their own."""
        named, held = list(matched(web, self.parameter.per, {name: 1}, self.key)), self.positions(web)
        return np.array([i for i in named if narrowness(held.get(i, "")) <= narrowness(name)] or named)

    def positions(self, web: FoodWeb) -> dict[int, str]:
        """The entry that holds for each element that has one."""
        found: dict[int, str] = {}
        for table in self._tables:
            later = matched(web, self.parameter.per, table, self.key).items()
            found |= {i: name for i, name in later if i not in found or narrowness(name) >= narrowness(found[i])}
        return found

    def _measured(self, web: FoodWeb, column: Column) -> np.ndarray:
        parameter = self.parameter
        with prefixed(f"{self.key}: "):
            values = column_of(web, column.name, "link" if parameter.per == LINK else "species")
        values = np.where(np.isnan(values), column.missing, values)
        unfit = ~np.isin(values, (0, 1)) if parameter.flag else ~within(parameter, values)
        unfit[list(self.positions(web))] = False
        if unfit.any():
            labels, gaps = parameter.per.labels(web), unfit & np.isnan(values)
            if gaps.any():
                raise InputError(
                    f"{self.key}: the column '{column.name}' has no value for "
                    f"{listed(labels[i] for i in np.flatnonzero(gaps))}. "
                    f'Give one for all of them, as in {{ column = "{column.name}", missing = 1 }}.'
                )
            first = int(unfit.argmax())
            raise InputError(
                f"{self.key} must be {allowed(parameter)}, but the column '{column.name}' has {values[first]:g} for "
                f'{labels[first]}. Mend the file, or set "{parameter.name}[{labels[first]}]".'
            )
        return values

    def _plain(self, value: Any) -> Any:
        value = plain(value, self.key)
        if self.parameter.flag and isinstance(value, set | frozenset):
            return sorted(value, key=str)
        is_series = isinstance(value, dict) and value and all(map(str.isdigit, value))
        if self.parameter.flag and is_series and all(isinstance(name, str) for name in value.values()):
            return list(value.values())
        return value

    def _is_table(self, value: Any) -> bool:
        return is_by_name(value) and not (len(value) == 1 and set(value) <= {"uniform", "loguniform", "lognormal"})

    def _read_entries(self, table: Mapping[str, Any]) -> None:
        self._tables.append({name: self._single(value, f"{self.key}[{name}]") for name, value in table.items()})
        self.entries |= self._tables[-1]

    def _read(self, value: Any) -> None:
        if isinstance(value, Expr):
            self.base = value
        elif is_column(value):
            if self.parameter.per not in (SPECIES, LINK) or self.parameter.choices:
                raise InputError(f"{self.key} is not a number for each species or link, so no column can give it.")
            with prefixed(f"{self.key}."):
                check_keys(value, ["column", "missing"], (), "a column")
            missing = self._number(value["missing"], f"{self.key}.missing") if "missing" in value else math.nan
            self.base = Column(value["column"], missing)
        elif isinstance(value, list) and self.parameter.flag and all(isinstance(name, str) for name in value):
            self.base = 0.0
            self._read_entries(dict.fromkeys(value, True))
        elif isinstance(value, list):
            if self.parameter.per == WEB and len(value) != 1:
                raise InputError(f"{self.key} is one number for the whole web. To try several, put them in [sweep].")
            flat = [item for row in value for item in (row if isinstance(row, list) else [row])]
            self.base = np.array([self._number(item, self.key) for item in flat], dtype=float)
        else:
            self.base = self._single(value, self.key)

    def _single(self, value: Any, key: str) -> float | Distribution:
        if not (isinstance(value, Mapping) and len(value) == 1) or self.parameter.flag or self.parameter.choices:
            return self._number(value, key)
        ((name, numbers),) = value.items()
        if name not in DISTRIBUTIONS:
            raise InputError(f"{key}: there is no distribution '{name}'. {suggest(name, DISTRIBUTIONS)}")
        form, is_allowed, must_fit, _ = DISTRIBUTIONS[name]
        is_pair = isinstance(numbers, list | tuple) and len(numbers) == 2 and all(map(_is_number, numbers))
        if not (is_pair and is_allowed(*numbers)):
            raise InputError(f"{key}: write {name} = {form}, not {numbers!r}.")
        low, high = must_fit(*numbers)
        low_fits = within(self.parameter, low) or (self.parameter.positive and low == 0)
        if not (low_fits and within(self.parameter, high)):
            raise InputError(f"{key} must be {allowed(self.parameter)}, but {name} = {numbers} is not.")
        return Distribution(name, (float(numbers[0]), float(numbers[1])))

    def _number(self, value: Any, key: str) -> float:
        parameter = self.parameter
        if parameter.choices:
            return float(parameter.choices.index(one_of(key, value, parameter.choices)))
        if value in (0, 1) if parameter.flag else _is_number(value) and within(parameter, value):
            return float(value)
        raise InputError(f"{key} must be {allowed(parameter)}, not {value!r}.")


def allowed(parameter: Parameter) -> str:
    """A parameter's range, in words."""
    if parameter.flag:
        return "true, false or a list of names"
    if parameter.choices:
        return " or ".join(f'"{choice}"' for choice in parameter.choices)
    low = "above 0" if parameter.positive else f"at least {parameter.minimum:g}" * (parameter.minimum > -math.inf)
    high = f"at most {parameter.maximum:g}" * (parameter.maximum < math.inf)
    return f"a number {' and '.join(filter(None, (low, high)))}".strip()


def within(parameter: Parameter, value: Any) -> Any:
    return (value >= parameter.minimum) & (value <= parameter.maximum) & ((value > 0) | (not parameter.positive))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e308  # type: ignore[operator]
