"""The local stability of what a run has left: the equilibrium of its survivors, with the dead kept out."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trophon.analysis.dynamics.faces import NEAR, Face, Root
from trophon.analysis.dynamics.spectrum import NEUTRAL
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.models import Simulation, dynamics_of, solution_of, timing_of

ARRIVED = 1e-3  # the relative distance within which a run is at an equilibrium


class Stability(NamedTuple):
    resilience: float = np.nan
    reactivity: float = np.nan
    stable: float = np.nan


def local_stability(run: Simulation) -> Stability:
    """Empty where Newton's method finds no equilibrium at which all the survivors are present."""
    if any(timing_of(run.model)) or not run.alive.any():  # a forced or noisy model has no equilibria
        return Stability()
    dynamics = dynamics_of(run.model)
    space, owners = StateSpace(dynamics), dynamics.owners
    is_species = np.arange(space.size) < space.species
    dead = (owners >= 0) & ~run.alive[owners] & (is_species | ~dynamics.open)  # a pool outlasts its species
    end = np.where(dead & is_species, 0, np.where(np.isfinite(run.state), run.state, space.initial))
    space = space.admitting(np.where(dead, space.initial, end))
    nearest, found = np.inf, None
    for start in _starts(run, space, end, ~dead & ~is_species):
        x, converged = (face := Face(space, start, held=dead)).solve(dynamics)
        distance = (np.abs(x - end) / space.scale(end))[~dead].max()
        # The root of a species that fades ever more slowly is at 0, which Newton's method only nears.
        is_lost = (x <= 0) | (face.space.resting(x, NEUTRAL) & (x < end / 2))
        if converged and distance < nearest and not is_lost[: space.species][run.alive].any():
            nearest, found = distance, (face, x)
        if nearest < ARRIVED:
            break
    if found is None:
        return Stability()
    face, x = found
    spectrum, living = Root.at(face, dynamics, x).spectrum.among(~dead), copy.copy(face.space)
    living.fixed = living.fixed | dead
    if not len(spectrum.eigenvalues):
        return Stability()
    resilience = 0.0 - spectrum.eigenvalues.real.max() * space.rate
    return Stability(resilience, living.reactivity(dynamics, x) * space.rate, spectrum.unstable == 0)


def _starts(run: Simulation, space: StateSpace, end: np.ndarray, traits: np.ndarray) -> Iterator[np.ndarray]:
    """The last state, and then its recent peaks and their halves, since a trough is far from a cycle's centre."""
    peaks, tried = np.exp(solution_of(run).envelope[-1, 1]), set[bytes]()
    for densities in (end[: space.species], peaks / 2, peaks):
        x = np.append(np.where(run.alive, densities, 0), end[space.species :])
        for start in (space.snapped(x, space.near(x, near) & traits) for near in NEAR):
            if (key := start.round(9).tobytes() + (start == 0).tobytes()) not in tried:
                tried.add(key)
                yield start
