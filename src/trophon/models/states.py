"""From what a user gives as a state or a start to a state vector."""

from collections import defaultdict
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from trophon.equations.dynamics import Dynamics
from trophon.equations.leaves import DENSITY, Fraction, Level, Positive, Shares
from trophon.equations.patches import matched
from trophon.equations.system import ZERO
from trophon.errors import InputError, RunFailed, listed, warn
from trophon.inputs.labels import Labels, is_pandas, plain
from trophon.inputs.tables import split_key
from trophon.webs.layered import Landscape, local_web

SLACK = 1e-6  # in the sum of a budget of shares


def state_vector(dynamics: Dynamics, state: Any, key: str = "state", missing: list[float] | None = None) -> np.ndarray:
    """Any values will do, so that another solver may step outside their ranges."""
    if is_pandas(state) and "extinction_time" in getattr(state, "columns", ()):
        raise InputError(
            f'{key} is the `final` table of a run. Give the run itself, or run.final["density"] for densities alone.'
        )
    if not isinstance(state, np.ndarray):
        if not is_pandas(state) and hasattr(state, "state"):  # a run or an equilibrium
            if getattr(state, "failure", None):
                raise RunFailed(f"{key} is a run that failed, so it has no final state: {state.failure}.")
            owner, state = state, state.state
            state = dict(zip(owner.model.labels, state, strict=True)) if isinstance(state, np.ndarray) else state
        if isinstance(plain(state, key), dict):
            state = Labels(dynamics.labels, "entry", "model").in_order(state, key, missing)
    try:
        x = np.asarray(state, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be finite numbers, in the order of the model's `labels` or by label.") from None
    if x.shape != (dynamics.size,):
        raise InputError(f"A state of this model has {dynamics.size} entries (see `labels`), not {x.size}.")
    return x


def start_vector(dynamics: Dynamics, start: Any) -> np.ndarray:
    """A state within its ranges. Entries left out keep their initial values, and one number is every density."""
    if isinstance(start, Real) and not isinstance(start, bool):
        start = dict.fromkeys(dynamics.web.names, start)
    if isinstance(start, Mapping) and isinstance(dynamics.web, Landscape):
        start = _by_population(dynamics, start)
    x = state_vector(dynamics, start, "start", dynamics.initial().tolist())
    up_to_one = dynamics.of_kind(Fraction) | dynamics.of_kind(Level)
    from_zero = up_to_one | dynamics.of_kind(Positive)
    for i in np.flatnonzero(~np.isfinite(x) | (from_zero & (x < 0)) | (up_to_one & (x > 1)))[:1]:
        wanted = "from 0 to 1" if up_to_one[i] else "finite" + ", and 0 or more" * bool(from_zero[i])
        raise InputError(
            f"The starting value of {dynamics.labels[i]} is outside its range: it must be {wanted}, not {x[i]:g}."
        )
    for name, owner, entries in budgets(dynamics):
        if x[owner] > 0 and abs((spent := x[entries].sum()) - 1) > SLACK:
            outcome = "They are scaled so that they do." if spent else "Make at least one of them positive."
            warn(f"start: the shares of {name} of '{dynamics.labels[owner]}' add up to {spent:g}, not 1. {outcome}")
            break
    return x


def _by_population(dynamics: Dynamics, start: Mapping[Any, Any]) -> dict[Any, Any]:
    """With each entry that a wider label stands for, as "kelp" and "effort[@north]" do. All other keys are kept."""
    states, exact = {state.name: state for state in dynamics.system.states}, set(dynamics.labels)
    tables, kept = defaultdict[str, dict[str, Any]](dict), {}
    for key, value in start.items():
        name, entry = split_key(key)
        if not isinstance(key, str) or key in exact:
            kept[key] = value
        elif name in states and name != DENSITY.name and key not in local_web(dynamics.web).names:
            tables[name][entry or ""] = value
        else:
            tables[DENSITY.name][key] = value
    found: dict[Any, Any] = {}
    for name, table in tables.items():
        own = dynamics.labels[dynamics.slices[name]]
        found |= {own[i]: table[label] for i, label in matched(dynamics.web, states[name].per, table, "start").items()}
    return found | kept


def budgets(dynamics: Dynamics) -> list[tuple[str, int, np.ndarray]]:
    """Each set of shares that add up to 1: the trait's name, the species, and the entries, any reserve included."""
    found, entries = [], dynamics.split(np.arange(dynamics.size))
    for shares in (state for state in dynamics.system.states if isinstance(state, Shares)):
        owners = dynamics.owners[entries[shares.name]]
        reserve = entries.get(shares.reserve.name) if shares.reserve is not None else None
        for owner in np.unique(owners).tolist():
            own = entries[shares.name][owners == owner]
            found.append((shares.name, owner, own if reserve is None else np.append(own, reserve[owner])))
    return found


def carried_over(dynamics: Dynamics, source: Dynamics, final: np.ndarray) -> np.ndarray:
    """The coordinates at which a run of `source` ended, as a start. They keep what a density of 1e-400 would lose."""
    if not set(dynamics.web.names) & set(source.web.names):
        raise InputError("start is a run on a web with none of this model's species. Give a list, or values by label.")
    ours, theirs = _entries(dynamics), {entry: i for i, entry in enumerate(_entries(source))}
    origin = np.array([theirs.get(entry, -1) for entry in ours])
    if list(theirs) == ours:
        y = final.copy()
    else:
        y = np.where(origin >= 0, final[origin], initial := dynamics.start())
        for _, _, entries in budgets(dynamics):
            # Shares are kept as relative weights, which say nothing of a link that is new.
            spent = np.logaddexp.reduce(y[entries])
            if (origin[entries] < 0).any() or spent <= ZERO:
                y[entries], origin[entries] = initial[entries], -1
            else:
                y[entries] -= spent
        fresh = [dynamics.labels[i] for i in np.flatnonzero(origin < 0)]
        lost = [source.labels[i] for i in np.setdiff1d(np.arange(source.size), origin)]
        notes = [f" Left out: {listed(lost)}." * bool(lost), f" At initial values: {listed(fresh)}." * bool(fresh)]
        if any(notes):
            warn(f"start is a run of a model with other entries.{''.join(notes)}")
    return np.where(dynamics.open, y.clip(ZERO, -ZERO), np.where(np.abs(y) >= -ZERO, np.copysign(np.inf, y), y))


def with_fresh_budgets(dynamics: Dynamics, y: np.ndarray) -> np.ndarray:
    """The end of a run whose web changed. Its rules leave no share for the absent, so some budgets mean nothing."""
    y, initial = y.copy(), dynamics.start()
    for _, owner, entries in budgets(dynamics):
        if y[owner] <= ZERO or (y[entries] <= ZERO).all():
            y[entries] = initial[entries]
    return y


def _entries(dynamics: Dynamics) -> list[tuple[str, type]]:
    """A coordinate means the same in two models only if the kind of state does too."""
    kinds = [type(state) for state in dynamics.system.states for _ in range(state.per.size(dynamics.web))]
    return list(zip(dynamics.labels, kinds, strict=True))
