"""Checks of the arguments that several analyses share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trophon.engine.settings import Settings
from trophon.errors import InputError, warn
from trophon.inputs.checks import whole_number
from trophon.models import Model, recipe_of


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f'This analysis needs a Model, such as Model("urbani2010"), not {model!r}.')
    return model


def run_settings(model: Model, run: Mapping[str, Any]) -> Settings:
    """The model's own, with these keys of a `[run]` table."""
    return in_full(recipe_of(model).settings.updated(**run))


def in_full(settings: Settings) -> Settings:
    """Fast precision is for ensembles, which check it. An analysis needs its digits."""
    if settings.precision == "full":
        return settings
    rtol = min(settings.rtol, Settings.rtol)
    warn(f'run.precision = "fast" is for studies of many runs. This uses full precision, with rtol = {rtol:g}.')
    return replace(settings, precision="full", rtol=rtol)


def worker_count(workers: int | None) -> int:
    """By default one for each core that this process may use."""
    if workers is not None:
        return whole_number("workers", workers, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def key_of(parameter: object) -> str:
    if not isinstance(parameter, str):
        raise InputError(f'A parameter is given by its name, such as "carrying_capacity", not {parameter!r}.')
    return parameter.removeprefix("parameters.")


def numbers(name: str, values: Any) -> np.ndarray:
    try:
        found = np.array(values, dtype=float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if found.ndim != 1 or not len(found) or not np.isfinite(found).all():
        raise InputError(f"The values of {name} must be a list of finite numbers, not {values!r}.")
    return found


def interval(name: str, ends: Sequence[float]) -> tuple[float, float]:
    if len(found := numbers(name, ends)) != 2 or not found[0] < found[1]:
        raise InputError(f"The range of {name} must be two numbers, the lower first, not {ends!r}.")
    return float(found[0]), float(found[1])


def spaced(name: str, ends: Sequence[float], steps: int) -> np.ndarray:
    return np.linspace(*interval(name, ends), whole_number("steps", steps, 2))
