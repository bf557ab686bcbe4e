"""Equilibria at the model's own parameter values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from trophon.analysis.arguments import require_model
from trophon.analysis.dynamics.faces import Face, Root, count_faces, search
from trophon.analysis.dynamics.seasons import warn_of_clock, without_idle_forcing
from trophon.analysis.dynamics.spectrum import NEUTRAL
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.analysis.dynamics.tables import community, joined, shown, table
from trophon.errors import InputError, RunFailed
from trophon.inputs.checks import whole_number
from trophon.models import Model, Simulation, dynamics_of, require_autonomous, starting_point

Start = ArrayLike | Mapping[str, float] | Simulation


class Equilibrium:
    """A state that does not change, and how the model answers small disturbances of it.

    Attributes:
        present: The species with a positive density.
        eigenvalues: Largest real part first, for every change that the model allows. They include the invasion rates,
            but not traits that never change, nor changes in the sum of a budget of shares.
        stable: Whether no eigenvalue has a positive real part.
        neutral: How many eigenvalues have a real part of zero, so that a disturbance neither grows nor fades.
    """

    def __init__(self, model: Model, root: Root) -> None:
        self.model, self._root, self._space = model, root, root.face.space
        self.present, self.stable = community(model, root.x), root.spectrum.unstable == 0
        self.eigenvalues = (root.spectrum.eigenvalues.view(float) * self._space.rate).view(complex)  # may be infinite
        self.neutral = int((np.abs(root.spectrum.eigenvalues.real) <= NEUTRAL).sum())

    @cached_property
    def state(self) -> pd.Series:
        """Densities and traits, by the model's `labels`."""
        return pd.Series(self._root.x, index=self.model.labels)

    @cached_property
    def jacobian(self) -> pd.DataFrame:
        """The exact effect of each entry (column) on the rate of each entry (row)."""
        return pd.DataFrame(self.model.jacobian(self._root.x), index=self.model.labels, columns=self.model.labels)

    @property
    def resilience(self) -> float:
        """The rate at which the slowest disturbance fades; negative if one grows."""
        return 0.0 - float(self.eigenvalues.real.max(initial=-np.inf))

    @property
    def reactivity(self) -> float:
        """The fastest rate at which a disturbance can grow at first: the top eigenvalue of (J + J') / 2."""
        return self._space.reactivity(dynamics_of(self.model), self._root.x) * self._space.rate

    @cached_property
    def invasion_rates(self) -> pd.Series:
        """The per-capita growth of each absent species when rare, and its like for each trait at a bound.

        It is minus infinity where an outflow, such as a fixed catch, takes more than a rare population can grow.
        """
        dynamics, space, x = dynamics_of(self.model), self._space, self._root.x
        rates, resting = self._root.spectrum.invasion * space.rate, space.resting(x) & ~space.fixed
        if (idle := space.open & space.near(x, 0) & ~space.fixed).any():  # no inflow here, though there is elsewhere
            flows = dynamics.flows(x)
            rates[idle] = np.where(flows == 0, np.diag(dynamics.jacobian(x, needed=idle)), -np.inf)[idle]
        return pd.Series(rates, index=self.model.labels)[resting | idle]

    def __repr__(self) -> str:
        return f"<Equilibrium of {joined(self.present)}: {'stable' if self.stable else 'unstable'}>"


class Equilibria:
    """The equilibria that a search found, stable ones first. Index it, or loop over it, for each `Equilibrium`.

    Attributes:
        notes: What the search left out.
    """

    def __init__(self, model: Model, space: StateSpace, roots: list[Root], notes: list[str]) -> None:
        self.model, self.notes, self._space = model, notes, space
        self._found = sorted((Equilibrium(model, r) for r in roots), key=lambda e: (not e.stable, -len(e.present)))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each equilibrium: who is present, its stability, and its state."""
        columns = ["present", "stable", "neutral", "resilience", "reactivity"]
        facts = [{name: getattr(e, name) for name in columns} | {"present": joined(e.present)} for e in self]
        return table(facts, columns, [e._root.x for e in self], shown(self.model, self._space))

    @cached_property
    def spectra(self) -> pd.DataFrame:
        """A row for each eigenvalue of each equilibrium. `invader` names the entry, if it is an invasion rate."""
        rows = []
        for number, e in enumerate(self):
            rows += [(number, z.real, z.imag, "") for z in e._root.spectrum.within * self._space.rate]
            rows += [(number, 0.0, 0.0, "")] * e._root.spectrum.neutral
            across = zip(e._root.spectrum.across, self.model.labels, strict=True)
            rate = self._space.rate
            rows += [(number, z.real * rate, z.imag * rate, label) for z, label in across if z != -np.inf]
        return pd.DataFrame(rows, columns=["equilibrium", "real", "imaginary", "invader"])

    def __len__(self) -> int:
        return len(self._found)

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self._found)

    def __getitem__(self, number: int) -> Equilibrium:
        return self._found[number]

    def __repr__(self) -> str:
        return " ".join([f"<Equilibria: {len(self)} found, {sum(e.stable for e in self)} stable>", *self.notes])


def starting_state(model: Model, space: StateSpace, start: Start | None) -> np.ndarray:
    x = model.initial if start is None else starting_point(model, start)[0]
    if not (inside := (x >= space.lower) & (x <= space.upper)).all():
        raise InputError(f"The starting value of {model.labels[np.argmin(inside)]} is outside its range.")
    if not (space.budgets @ x > 0).all():
        raise InputError("In this start, all the shares of one budget are 0. Make at least one of them positive.")
    return x


def _steady(model: Model) -> Model:
    model = without_idle_forcing(require_model(model))
    require_autonomous(model, "An equilibrium")
    warn_of_clock(model)
    return model


def equilibrium(model: Model, start: Start | None = None) -> Equilibrium:
    """The equilibrium that Newton's method reaches from a state, stable or not.

    Args:
        model: The model.
        start: As for `simulate`. Species at 0, and traits at 0 or 1, stay there unless they have an inflow.

    Raises:
        RunFailed: If it reaches none that keeps the other species.
    """
    space = StateSpace(dynamics_of(model := _steady(model)))
    x = space.normalised(starting_state(model, space, start))
    space = space.admitting(x)
    # A pool is empty at some equilibria, and so may be a species that lives on an inflow. Populations that only
    # supply each other are not among these: they can always be absent together, as any species can.
    pools = space.open & space.may_rest & (np.arange(space.size) >= space.species)
    runs_out = pools | (space.open & space.may_rest & ~Face(space, x).mutual)
    starts = [x, *(np.where(which, 0, x) for which in (pools & space.on(x).can_rest, pools, runs_out) if which.any())]
    for face in (Face(space, start) for start in starts):
        found, converged = face.solve(dynamics_of(model))
        if converged:
            return Equilibrium(model, Root.at(face, dynamics_of(model), found))
    raise RunFailed(
        f"Newton's method found no equilibrium of {joined(community(model, x))} from this start. There may "
        "be none: `equilibria` also tries other starts, fewer species, and traits at their bounds."
    )


def unsearched(space: StateSpace, max_faces: int) -> list[str]:
    if count_faces(space) <= max_faces:
        return []
    return [
        f"There are more than {max_faces} combinations of absent species and traits at a bound, so only those near "
        "the end of a run and near the least unstable equilibria were tried. Raise max_faces to try more."
    ]


def equilibria(model: Model, *, max_faces: int = 256, starts: int = 8) -> Equilibria:
    """Search for a model's equilibria, including those with species absent or traits at 0 or 1.

    Args:
        model: The model.
        max_faces: The most combinations of absent species and traits at a bound to try.
        starts: How many starts of Newton's method each combination gets, if all can be tried.
    """
    space, max_faces = StateSpace(dynamics_of(model := _steady(model))), whole_number("max_faces", max_faces, 1)
    roots = search(model, space, max_faces=max_faces, starts=whole_number("starts", starts, 1))
    return Equilibria(model, space, roots, unsearched(space, max_faces))
