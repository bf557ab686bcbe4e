"""Checks of keys and of single values. Each message begins with its key."""

from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

from trophon.errors import InputError, suggest

T = TypeVar("T")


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


def one_of(key: str, value: Any, choices: Collection[T]) -> T:
    """The choice that equals the value."""
    for choice in choices:
        if isinstance(value, str | Real) and value == choice:
            return choice
    raise InputError(f"{key} cannot be {value!r}. {suggest(value, choices)}")


def number(key: str, value: Any, wanted: str, holds: Callable[[Any], bool]) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not holds(value):
        raise InputError(f"{key} must be {wanted}, not {value!r}.")
    return float(value)


def finite(key: str, value: object) -> float:
    return number(key, value, "a number", lambda x: abs(x) < 1e100)


def from_zero(key: str, value: object) -> float:
    return number(key, value, "a number of 0 or more", lambda x: 0 <= x < 1e100)


def probability(key: str, value: object) -> float:
    return number(key, value, "a number from 0 to 1", lambda x: 0 <= x <= 1)


def positive(key: str, value: object) -> float:
    return number(key, value, "a positive number", lambda x: 0 < x < 1e100)


def whole_number(key: str, value: object, lowest: int, highest: int = 2**63 - 1) -> int:
    """Check a seed or a count. TOML's 1e4 is a float, and is welcome."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        span = f"from {lowest} to {highest:,}" if highest < 2**63 - 1 else f"of {lowest} or more (and below 2^63)"
        raise InputError(f"{key} must be a whole number {span}, not {value!r}.")
    return int(value)
