"""How far a disturbance moves a web from the course that it would have taken, and how soon it is back."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.analysis.arguments import in_full, require_model
from trophon.engine.settings import Settings
from trophon.errors import InputError, RunFailed, warn
from trophon.models import (
    Model,
    Press,
    Schedule,
    advance,
    check_timing,
    recipe_of,
    restart_time,
    retimed,
    solution_of,
    starting_point,
)

if TYPE_CHECKING:
    import pandas as pd

LEFT = 0.05  # of the greatest distance, within which a web is back
BLUR = 100  # tolerances: a distance that the solver's error could make
FINEST = 1e-11  # of the tolerances at which a small distance is measured again
SAMPLES = 1000  # times, during the disturbances and after them
NEEDS_DISTURBANCE = "needs a disturbance within the run: an event, or a forcing of the kind press. Add one."


@dataclass(frozen=True)
class Recovery:
    """A run beside its twin, which has the same seasons and noise, but no events and no presses.

    Attributes:
        resistance: 1 less the greatest distance between the two.
        recovery_time: From the end of the last disturbance until the distance stays within 5% of its greatest. It is
            NaN if the run ends before that.
    """

    resistance: float
    recovery_time: float
    _times: np.ndarray = field(repr=False, compare=False)
    _distances: np.ndarray = field(repr=False, compare=False)

    @property
    def distance(self) -> pd.Series:
        """Over time: the Bray-Curtis dissimilarity of the two sets of densities, from 0 to 1."""
        import pandas as pd

        return pd.Series(self._distances, pd.Index(self._times, name="time"), name="distance")


def recovery(model: Model, *, start: Any = None, **run: Any) -> Recovery:
    """How well a web resists its events and presses, and how soon it recovers from them.

    Args:
        model: A model with an event or a press.
        start: As in `simulate`.
        run: Any key of a study's `[run]` table.
    """
    x, y = starting_point(require_model(model), start)
    settings = in_full(Schedule.of(recipe_of(model).settings, run).settings_for(model, x))
    if (found := response(model, settings, y, restart_time(model, start))) is None:
        raise InputError(f"recovery {NEEDS_DISTURBANCE}")
    for message in filter(None, check_timing(model, settings).values()):
        warn(message)
    return found


def is_disturbed(model: Model) -> bool:
    timeline = recipe_of(model).timeline
    return bool(timeline.events) or any(isinstance(forcing, Press) for forcing in timeline.forcings)


def response(model: Model, settings: Settings, start: np.ndarray, t_start: float | None = None) -> Recovery | None:
    """None if nothing disturbs the run."""
    timeline, end = recipe_of(model).timeline, settings.t_end
    due = [(one.is_idle, one.spans(end).ravel()) for one in timeline.forcings if isinstance(one, Press)]
    due += [(event.is_idle, event.times(end)) for event in timeline.events]
    edges = np.concatenate([[], *(when for _, when in due)])
    if not len(edges):
        return None
    first, last = edges.min(), min(edges.max(), end)
    # A web may settle in any share of the time that it is given, so the times thin out.
    onward = np.geomspace(1e-7, 1, 2 * SAMPLES)
    spans = [np.linspace(first, end, SAMPLES), first + (last - first) * onward[::2], last + (end - last) * onward]
    times = np.unique(np.concatenate([edges[-SAMPLES:], *spans]).clip(max=end))
    # A control is its own twin. Two runs would differ by the solver's error, which chaos makes large.
    is_control = all(is_idle for is_idle, when in due if len(when))
    distance = np.zeros(len(times)) if is_control else _distances(model, settings, start, times, t_start)
    if 0 < (needed := LEFT * distance.max() / BLUR) < settings.rtol and settings.rtol > FINEST:  # it hit rare species
        settings = replace(settings, precision="full", rtol=max(needed / 2, FINEST), max_steps=10 * settings.max_steps)
        distance = _distances(model, settings, start, times, t_start)
    back = _back(times, distance, max(LEFT * distance.max(), BLUR * settings.rtol))
    recovery_time = max(back - float(last), 0.0) if last < end else math.nan
    return Recovery(float(1 - distance.max()), recovery_time, times, distance)


def _distances(
    model: Model, settings: Settings, start: np.ndarray, times: np.ndarray, t_start: float | None
) -> np.ndarray:
    densities = []
    for one in (model, retimed(model, recipe_of(model).timeline.undisturbed())):
        run = advance(one, settings, start, times=times, t_start=t_start)
        if run.failure:
            raise RunFailed(f"The run {'with' if one is model else 'without'} the disturbance failed: {run.failure}.")
        densities.append(np.exp(solution_of(run).trajectory[:, : model.web.n_species]))
    both = (densities[0] + densities[1]).sum(axis=1)
    return np.asarray(np.abs(densities[0] - densities[1]).sum(axis=1) / np.where(both > 0, both, 1))


def _back(times: np.ndarray, distance: np.ndarray, near: float) -> float:
    """When the distance falls to `near` for good."""
    if not len(away := np.flatnonzero(distance > near)):
        return 0.0
    if (i := away[-1]) == len(times) - 1:
        return math.nan
    return float(np.interp(-near, -distance[i : i + 2], times[i : i + 2]))
