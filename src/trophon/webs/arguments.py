"""Checks of the keys and values of a `[web]` table. Each message begins with its key."""

from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any

from trophon.errors import InputError, suggest
from trophon.webs.limits import MAX_GENERATED_SPECIES


def check_keys(given: Collection[str], known: Collection[str], required: Iterable[str], owner: str) -> None:
    for key in given:
        if key not in known:
            raise InputError(f"{key} is not a setting of {owner}. {suggest(key, known)}")
    for key in required:
        if key not in given:
            raise InputError(f"{key} is missing, and {owner} needs it. Add it.")


def flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}.")
    return value


def text(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {value!r}.")
    return value


def number(key: str, value: Any, wanted: str, holds: Callable[[Any], bool]) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not holds(value):
        raise InputError(f"{key} must be {wanted}, not {value!r}.")
    return float(value)


def positive(key: str, value: object) -> float:
    return number(key, value, "a positive number", lambda x: 0 < x < 1e100)


def _count(key: str, value: object) -> int:
    most = MAX_GENERATED_SPECIES
    return int(number(key, value, f"a whole number from 1 to {most:,}", lambda x: 1 <= x <= most and x == int(x)))


def _span(key: str, value: object) -> tuple[float, float]:
    if isinstance(value, list | tuple) and len(value) == 2:
        low, high = (positive(key, end) for end in value)
        if low <= high:
            return low, high
    raise InputError(f"{key} must be [lightest, heaviest], not {value!r}.")


def seed_value(value: object) -> int | None:
    if value is None or (isinstance(value, Integral) and int(value) >= 0):
        return None if value is None else int(value)
    raise InputError(f"seed must be a whole number, 0 or more, not {value!r}.")


GENERATOR_ARGUMENTS: dict[str, Callable[[str, Any], Any]] = {
    "species": _count,
    "basal": _count,
    "link_probability": lambda key, value: number(key, value, "a number from 0 to 1", lambda x: 0 <= x <= 1),
    "connectance": lambda key, value: number(key, value, "a number above 0 and below 0.5", lambda x: 0 < x < 0.5),
    "tolerance": lambda key, value: number(key, value, "a number, 0 or more", lambda x: x >= 0),
    "producer_masses": _span,
    "consumer_masses": _span,
    "optimal_ratio": positive,
    "exponent": positive,
    "cutoff": lambda key, value: number(key, value, "a number above 0 and below 1", lambda x: 0 < x < 1),
    "reject_isolated": flag,
    "reject_disconnected": flag,
    "reject_unrooted": flag,
}
