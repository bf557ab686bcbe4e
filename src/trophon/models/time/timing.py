"""What can be asked of a model about time, and what is wrong with the timing of a run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trophon.engine.settings import Settings, Solution
from trophon.equations.domains import CONSUMER, LINK
from trophon.equations.dynamics import Dynamics
from trophon.equations.leaves import DENSITY, Shares
from trophon.equations.system import ZERO
from trophon.errors import InputError, listed
from trophon.models.model import Model, course_of
from trophon.models.running import NOT_BY_SCIPY
from trophon.models.time.forcing import Noise, Press

MOST_SPAN = 1.0  # the step between kicks of noise times the fastest rate, beyond which variances are over 10% off


class Timing(NamedTuple):
    is_forced: bool  # its equations read the time, or it has events
    is_noisy: bool  # by a forcing, or by a stochastic term
    period: float | None  # of all that forces it, if it is forced, has no noise and repeats


def timing_of(model: Model) -> Timing:
    variant, timeline = model._recipe.variant, model._recipe.timeline
    is_forced, is_noisy = bool(variant.signals or timeline.events), timeline.is_random or bool(variant.system.noises)
    return Timing(is_forced, is_noisy, course_of(model).period if is_forced and not is_noisy else None)


def require_autonomous(model: Model, what: str) -> None:
    is_forced, is_noisy, _ = timing_of(model)
    if is_forced or is_noisy:
        cause = "noise" if is_noisy else "a forcing, events or TIME in its equations"
        raise InputError(
            f"{what} has no meaning for a model with {cause}, whose rates never stay the same. Analyse the model "
            "without that, or simulate this one."
        )


def stops_of(model: Model, start: float, end: float) -> np.ndarray:
    """The times after `start`, and up to `end`, at which a forcing has a knot or an event occurs."""
    course = course_of(model)
    times = [track.times for track in course.tracks(start, end).values()]
    found = np.unique(np.concatenate([[], *times, *(event.times(end) for event in course.timeline.events)]))
    return found[found > start]


def check_timing(model: Model, settings: Settings) -> dict[str, str | None]:
    """Refuses a run that cannot be made. For each thing that may act wrongly or not at all: a warning, or None."""
    course, system, end = course_of(model), model._recipe.variant.system, settings.t_end
    course.check_reach(end)
    found = dict(_late(model, end))
    if system.noises:
        if settings.solver == "scipy":
            raise InputError(NOT_BY_SCIPY)
        found["noise"] = _too_coarse(model._dynamics, settings.step_of_noise)
    if settings.noise_step is not None:
        found["step"] = None if system.noises else "run.noise_step has no effect, since no equation has a noise term."
    return found


def check_restart(model: Model, earlier: Model, end: float) -> str | None:
    """A warning, if a run that starts where one of `earlier` ended does not simply go on from it."""
    before, now = timing_of(earlier), timing_of(model)
    if before.is_noisy and now.is_noisy and model._draws == earlier._draws:
        return "start is a run with the same seed, so its noise comes again from t = 0. Give this model another seed."
    if not (before.is_forced and now.is_forced):
        return None
    if _is_whole(earlier, end) and (repeats_events(model, earlier, end) or not _at_start(model) & _at_joint(earlier)):
        return None
    return (
        f"start is a forced run that ended at t = {end:g}, but forcings and events begin again from t = 0. To go on in "
        "time, make one longer run, or end the first after whole periods. If this is meant, give start=run.state."
    )


def check_return(seen: set[str], earlier: Model, settings: Settings, ended: Solution) -> str | None:
    """A warning, if species that are `seen` in a run come back to shares that the run before was free to drop."""
    dynamics, web, events = earlier._dynamics, earlier.web, earlier._recipe.timeline.events
    is_gone = ended.final[: web.n_species] <= ZERO
    is_back = is_gone & np.isin(web.names, list(seen))
    restocks = any(len(event.times(ended.t)) and (event.changes(web)["addend"] > 0).any() for event in events)
    if not is_back.any() or restocks or settings.solver == "scipy":
        return None
    from trophon.engine.solver.layout import FADED

    labels, least = [], FADED * settings.rtol
    for shares in (s for s in dynamics.system.states if isinstance(s, Shares) and s.fades and s.per == LINK):
        owners, others = (web.consumers, web.resources) if shares.within == CONSUMER else (web.resources, web.consumers)
        entries = dynamics.split(np.arange(dynamics.size))[shares.name]
        logs = ended.final[entries]
        is_held = is_back[others] & ~is_gone[owners] & (logs > ZERO) & (logs < np.log(least))
        labels += [dynamics.labels[i] for i in entries[is_held]]
    if not labels:
        return None
    return (
        f"start is a run that may have stopped following {listed(labels)} below {least:g}, since the other species was "
        "lost. That is back, and may be noticed too soon. To be exact, make one run, with the event that restocks it."
    )


def repeats_events(model: Model, earlier: Model, end: float) -> bool:
    """Whether the events at t = 0 are those with which a run of `earlier` has just ended, after whole periods."""
    return bool(_at_start(model)) and _is_whole(earlier, end) and _at_start(model) <= _at_joint(earlier)


def _is_whole(model: Model, end: float) -> bool:
    return bool((period := timing_of(model).period) and abs(end / period - round(end / period)) < 1e-9)


def _at_start(model: Model) -> set[str]:
    return {event.name for event in model._recipe.timeline.events if len(event.times(0))}


def _at_joint(model: Model) -> set[str]:
    """The events with which each period ends."""
    return {event.name for event in model._recipe.timeline.events if event.start in (0, event.every)}


def _late(model: Model, end: float) -> Iterator[tuple[str, str | None]]:
    timeline, after = model._recipe.timeline, f"but the run ends at {end:g}. Raise run.t_end."
    for forcing in timeline.forcings:
        if isinstance(forcing, Press):
            is_late = forcing.start >= end
            yield forcing.key, f"{forcing.key} starts at t = {forcing.start:g}, {after}" if is_late else None
        elif isinstance(forcing, Noise) and forcing.correlation:
            is_alone = course_of(model).forced[forcing].sum() < 2
            yield forcing.key, f"{forcing.key}.correlation has no effect on a single value." if is_alone else None
    for event in timeline.events:
        late = [time for time in event.at or [event.start] if time > end]
        yield event.key, f"{event.key} is due at t = {late[0]:g}, {after}" if late else None


def _too_coarse(dynamics: Dynamics, step: float) -> str | None:
    """Judged at the start: by each density's per-capita growth, and by how fast densities and noisy states respond."""
    x, n = dynamics.initial(), dynamics.web.n_species
    with np.errstate(all="ignore"):
        now, more = (dynamics.relative_rates(np.append(x[:n] * share, x[n:]))[:n] for share in (1, 1.001))
    fastest = np.nan_to_num(np.abs([now, (more - now) * 1000])[:, x[:n] > 0]).max(initial=0)
    for name in {noise.state.name for noise in dynamics.system.noises} - {DENSITY.name}:
        own, nudge = dynamics.slices[name], np.zeros(len(x))
        nudge[own] = -1e-6 * np.where(x[own], x[own], -1)  # inward, if it starts at a bound
        with np.errstate(all="ignore"):
            slopes = (dynamics.derivative(x + nudge) - dynamics.derivative(x))[own] / nudge[own]
        fastest = np.nan_to_num(np.abs(slopes)).max(initial=fastest)
    if fastest * step <= MOST_SPAN:
        return None
    return (
        f"Noise acts every {step:g}, which is long beside this model's rates of up to {fastest:.2g}, so variances "
        f"will be off. Set run.noise_step to {0.2 / fastest:.1g} or less."
    )
