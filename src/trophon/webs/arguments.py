"""Checks of the generators' arguments. Each message begins with its key."""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

from trophon.errors import InputError
from trophon.inputs.checks import flag, number, positive, probability, whole_number
from trophon.inputs.limits import MAX_GENERATED_SPECIES

_count = partial(whole_number, lowest=1, highest=MAX_GENERATED_SPECIES)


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
    "compartments": _count,
    "link_probability": probability,
    "between_probability": probability,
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
    "reject_loops": flag,
    "drop_cannibalism": flag,
}
