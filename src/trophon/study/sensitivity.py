"""`[sensitivity]`: the points that Sobol' indices need, and the indices (Saltelli et al. 2010, through SciPy)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.errors import InputError, suggest
from trophon.inputs.checks import check_keys, whole_number
from trophon.study.sweep import MAX_POINTS, flattened

if TYPE_CHECKING:
    import pandas as pd

SENSITIVITY = "sensitivity"  # apart from the other keys of a study, since a parameter may have this name too
INDICES = ("first_order", "total")
COLUMNS = ["key", "measure", *(index + end for index in INDICES for end in ("", "_low", "_high"))]
SAMPLES, RESAMPLES, AT_ONCE = 512, 1000, 50
SCALES = {
    "uniform": lambda u, low, high: low + (high - low) * u,
    "loguniform": lambda u, low, high: low * (high / low) ** u,
    "whole": lambda u, low, high: math.floor(low + (high - low + 1) * u),
}


def design(table: object, seed: int) -> list[dict[str, Any]]:
    """For each sample two rows A and B, and then A with each key in turn from B. More samples only add rows."""
    from scipy.stats import qmc

    if not isinstance(table, Mapping):
        raise InputError(f"sensitivity must be a table, written [sensitivity], not {table!r}.")
    keys = [f"sensitivity.{key}" for key in ("ranges", "samples")]
    check_keys([f"sensitivity.{key}" for key in table], keys, keys[:1], "a sensitivity analysis")
    if not isinstance(table["ranges"], Mapping) or not table["ranges"]:
        raise InputError('sensitivity.ranges must be a table, such as { "parameters.hill" = [1, 2] }.')
    ranges = {key: _range(key, given) for key, given in flattened(table["ranges"]).items()}
    d = len(ranges)
    samples = whole_number("sensitivity.samples", table.get("samples", SAMPLES), 8, MAX_POINTS // (d + 2))
    if samples & (samples - 1):
        below = 1 << samples.bit_length() - 1
        raise InputError(f"sensitivity.samples must be a power of 2, such as {below} or {2 * below}, not {samples}.")
    rows = []
    for shares in qmc.Sobol(2 * d, seed=seed).random(samples).reshape(samples, 2, d).tolist():
        a, b = ({key: _at(u, *ranges[key]) for key, u in zip(ranges, half, strict=True)} for half in shares)
        rows += [a, b, *(a | {key: b[key]} for key in ranges)]
    return rows


def indices(summary: pd.DataFrame, keys: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """Of each point's mean. They are empty for a measure that is the same everywhere, or that some point lacks."""
    import pandas as pd

    rows = []
    for name in measures:
        values, found = summary[name].to_numpy(float).reshape(-1, len(keys) + 2), np.full((len(keys), 2, 3), np.nan)
        if np.isfinite(values).all() and np.ptp(values[:, :2]) > 1e-12 * np.abs(values).max():
            rng, n = np.random.default_rng(0), len(values)
            resampled = [_sobol(values[rng.integers(n, size=(AT_ONCE, n))]) for _ in range(RESAMPLES // AT_ONCE)]
            low, high = np.quantile(np.concatenate(resampled), [0.025, 0.975], axis=0)
            estimate = _sobol(np.stack([values, values]))[0]  # SciPy fails on a single set with a single key
            found = np.stack([estimate, low, high], axis=-1)
        rows += [(key, name, *numbers.ravel()) for key, numbers in zip(keys, found, strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _sobol(values: np.ndarray) -> np.ndarray:
    """From (set, sample, row of the design) to (set, key, index)."""
    from scipy.stats import sobol_indices

    a, b, *mixed = np.moveaxis(values, -1, 0).copy()
    with np.errstate(all="ignore"):
        found = sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=values.shape[1])
    return np.stack([np.reshape(index, (len(a), -1)) for index in (found.first_order, found.total_order)], axis=-1)


def _range(key: str, given: Any) -> tuple[str, float, float]:
    if "." not in key:
        raise InputError(
            f"sensitivity.ranges: '{key}' does not say which table it changes. Write \"parameters.{key}\"."
        )
    scale, ends = next(iter(given.items())) if isinstance(given, Mapping) and len(given) == 1 else ("uniform", given)
    if scale not in SCALES:
        raise InputError(f"sensitivity.ranges: '{key}' cannot be '{scale}'. {suggest(scale, SCALES)}")
    kinds = (int,) if scale == "whole" else (int, float)
    is_pair = isinstance(ends, list) and len(ends) == 2 and all(type(x) in kinds and math.isfinite(x) for x in ends)
    if not is_pair or ends[0] >= ends[1] or (scale == "loguniform" and ends[0] <= 0):
        more = {"loguniform": ", both above 0", "whole": ", both whole"}.get(scale, "")
        raise InputError(f"sensitivity.ranges: '{key}' needs [low, high]{more}, with low < high, not {ends!r}.")
    return scale, ends[0], ends[1]


def _at(share: float, scale: str, low: float, high: float) -> float:
    value = SCALES[scale](share, low, high)
    return value if scale == "whole" else float(f"{value:.12g}")  # so that every machine has the same points
