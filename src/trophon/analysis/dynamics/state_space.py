"""Where a model's state can be, and its rates there.

A species at density 0 stays there, and so does a trait at an end of its range, unless it has an inflow. So the state
space has invariant faces. On each, the equilibria are the roots of the per-capita rates of the entries that are free.
An entry with an inflow or an outflow is *open*, and keeps its plain rate, except on a face that lacks the source.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from trophon.analysis.dynamics.units import typical_sizes
from trophon.equations.dynamics import Dynamics
from trophon.equations.leaves import Fraction, Level, Positive, Shares

PROBES = 3


class StateSpace:
    """What each entry of the state vector can do, read from the equations, or tried at a few random states.

    Under a forcing it needs the equations at several `phases`, and `timeless` ones, in which every signal is NaN.

    Attributes:
        can_rest: The entries that stay at a bound once they are there.
        open: Those that an inflow or an outflow can move off a bound, or onto it.
        may_rest: Those that can rest, here or on some face that lacks their sources.
        dry: Those that are open elsewhere, but at rest on this face.
        fixed: Those that never change.
        senses_absence: Whether the rates jump as a density reaches 0, as they do with `preferences = "living"`.
        typical: The size of each entry, and `rate` the speed of the densities. Tolerances are shares of these.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        initial: np.ndarray | None = None,
        phases: Sequence[Dynamics] = (),
        timeless: Dynamics | None = None,
    ) -> None:
        self._phases, self._timeless = phases, timeless or dynamics
        self.size, self.species = dynamics.size, dynamics.web.n_species
        self.initial = dynamics.initial() if initial is None else initial
        self.positive, self.fraction, self.level = map(dynamics.of_kind, (Positive, Fraction, Level))
        self.lower = np.where(self.positive | self.fraction | self.level, 0, -np.inf)
        self.upper = np.where(self.fraction | self.level, 1, np.inf)
        self.budgets = self._budgets(dynamics)
        self.share = self.budgets.any(axis=0)
        self.typical = typical_sizes(dynamics, self.initial, self.share | (self.upper == 1))
        self.fixed, self.clock = np.zeros((2, self.size), dtype=bool)

        random = np.random.default_rng(0)
        probes = [self.random(random) for _ in range(PROBES)]
        self._whole, self._probe, self._faces = self, (dynamics, probes[0]), dict[bytes, StateSpace]()
        self.can_rest = self.positive | self.fraction
        self._plain = dynamics.open | ~self.can_rest
        self.open = dynamics.open & ~self._closed(dynamics.open, np.full(self.size, np.nan))
        self.can_rest &= ~self.open
        self.dry = np.zeros(self.size, dtype=bool)
        empty = np.where(self.positive & ~self.share, 0, probes[0])
        self.may_rest = self.can_rest | (self.open & (empty == 0) & ~(dynamics.flows(empty) > 0))
        self.senses_absence = dynamics.at_a_switch(np.where(self.may_rest, empty, probes[0]))

        # A trait that starts at rest, such as the defence of a species that has none, is no part of the dynamics.
        self.fixed[self.species :] = self.resting(self.initial)[self.species :]
        tried = [(one, self.tidy(x)) for x in probes for one in phases or [dynamics]]
        speeds = np.nan_to_num([np.abs(one.derivative(x)) / self.scale(x) for one, x in tried])
        self.rate = float(np.median(speeds[:, : self.species].max(axis=1)) or speeds.max() or 1)
        flowing = ~self._timeless.without_flow(np.where(self.fixed, self.initial, np.nan))  # perhaps past a switch
        self.fixed |= (speeds.max(axis=0) <= 1e-14 * self.rate) & ~(flowing & self.open)
        self.budgets = self.budgets[(self.budgets * ~self.fixed).any(axis=1)]

    def on(self, x: np.ndarray) -> StateSpace:
        """The space as it is on the face of `x`, where an entry whose sources are all absent is no longer open."""
        whole = self._whole
        if not (candidates := whole.open & whole.may_rest).any():
            return whole
        known = np.where((whole.may_rest & (np.minimum(x, whole.upper - x) == 0)) | whole.fixed, x, np.nan)
        if (key := known.tobytes()) not in whole._faces:
            known = whole._timeless.without_source(known, candidates)
            space, closed = copy.copy(whole), whole._closed(candidates, known)
            space.open, space.can_rest, space.dry = whole.open & ~closed, whole.can_rest | closed, closed & (known == 0)
            space._plain = whole._plain & ~space.dry
            whole._faces[key] = space
        return whole._faces[key]

    def _closed(self, entries: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Those of the entries that have no flow at their bounds, whatever the states that are not known."""
        found = entries.copy()
        for i in np.flatnonzero(entries):
            ends = (np.where(np.arange(self.size) == i, end, known) for end in {0, int(self.fraction[i])})
            found[i] = all(self._timeless.without_flow(x)[i] for x in ends)
        return found

    @property
    def power(self) -> np.ndarray:
        return np.where(self.can_rest, self._whole._power, 1)

    @cached_property
    def _power(self) -> np.ndarray:
        """The power of each rare density in its own per-capita rate, at most 1. A Hill exponent of 1.2 makes it 0.2."""
        dynamics, x = self._probe
        power = np.ones(self.size)
        for i in np.flatnonzero(self.may_rest[: self.species]):
            states = (np.where(np.arange(self.size) == i, share * x, x) for share in (1e-60, 1e-50))
            rarer, rare = (dynamics.jacobian(state, dynamics.programs.relative)[i, i] for state in states)
            if rare and rarer / rare > 1.01:
                power[i] = max(1 - np.log10(rarer / rare) / 10, 0.05)
        return power

    def admitting(self, x: np.ndarray) -> StateSpace:
        """The space for a start that may move a trait off the bound at which the model's initial values fix it."""
        if not (moved := self.fixed & (x != self.initial)).any():
            return self
        space = StateSpace(self._probe[0], np.where(moved, x, self.initial), self._phases, self._timeless)
        space.clock = self.clock
        return space

    def _budgets(self, dynamics: Dynamics) -> np.ndarray:
        """A row of ones and zeros for each set of shares that sum to 1."""
        rows = []
        for state in dynamics.system.states:
            if isinstance(state, Shares):
                member = np.zeros(self.size, dtype=bool)
                member[dynamics.slices[state.name]] = True
                if state.reserve is not None and state.reserve.name in dynamics.slices:
                    member[dynamics.slices[state.reserve.name]] = True
                rows += [member & (dynamics.owners == owner) for owner in np.unique(dynamics.owners[member])]
        return np.array(rows, dtype=float).reshape(-1, self.size)

    def scale(self, x: np.ndarray) -> np.ndarray:
        """What counts as a large change in each entry."""
        return np.maximum(np.abs(x), self.typical)

    def step(self, x: np.ndarray) -> np.ndarray:
        """Likewise for Newton's method, which needs less where a rate is steep in a rare density."""
        return np.maximum(np.abs(x), self.typical * np.abs(x / self.typical) ** (1 - self.power) / np.sqrt(self.power))

    def room(self, x: np.ndarray) -> np.ndarray:
        """How far each entry can move either way before it meets a bound. One that is at a bound sets no limit."""
        room = np.where(np.isinf(self.lower), self.scale(x), np.minimum(x, self.upper - x))
        return np.where(room > 0, room, np.inf)

    def resting(self, x: np.ndarray, near: float | np.ndarray = 0.0) -> np.ndarray:
        """The entries that are at, or near, a bound that they cannot leave."""
        return self.can_rest & (np.minimum(x, self.upper - x) <= near * self.typical)

    def near(self, x: np.ndarray, near: float) -> np.ndarray:
        """The entries that are near a bound, whether or not they can leave it."""
        return (self.can_rest | self.open) & (np.minimum(x, self.upper - x) <= near * self.typical)

    def filling(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        """The entries that are at a bound, and that an inflow is moving off it."""
        found = self.open & self.near(x, 0)
        return found & (dynamics.flows(x) * dynamics.inward(x) > 0) if found.any() else found

    def emptied(self, dynamics: Dynamics, x: np.ndarray, near: float = 1e-13) -> np.ndarray:
        """`x` with the open entries at their bounds that only rounding, and no inflow, keeps off them."""
        which = self.open & self.near(x, near)
        while (fed := which & self.filling(dynamics, found := np.where(which, self.fraction & (x > 0.5), x))).any():
            which &= ~fed
        return found

    def snapped(self, x: np.ndarray, which: np.ndarray) -> np.ndarray:
        """`x` with some entries moved to their nearest bound."""
        return self.tidy(np.where(which, self.fraction & (x > 0.5), x))

    def tidy(self, x: np.ndarray) -> np.ndarray:
        """`x` with its fixed entries in place, and its shares scaled to sum to 1."""
        return self.normalised(np.where(self.fixed, self.initial, x))

    def normalised(self, x: np.ndarray) -> np.ndarray:
        sums = x @ self.budgets.T @ self.budgets
        return x / np.where(sums > 0, sums, 1)

    def random(self, random: np.random.Generator, decades: tuple[float, float] = (-1, 1)) -> np.ndarray:
        x = self.typical * 10 ** random.uniform(*decades, self.size)
        return self.tidy(np.where(self.share | (self.upper == 1), random.uniform(0.02, 0.98, self.size), x))

    def canonical(self, y: np.ndarray) -> np.ndarray:
        """Solver coordinates, in rows, made unique: the solver lets the log weights of a budget drift together."""
        y = np.where(self.level, np.clip(y, 0, 1), y)
        for members in self.budgets.astype(bool):
            whole = np.logaddexp.reduce(y[..., members], axis=-1, keepdims=True)
            y[..., members] -= np.where(np.isfinite(whole), whole, 0)
        return y

    def values(self, y: np.ndarray) -> np.ndarray:
        """The states that rows of canonical coordinates stand for."""
        with np.errstate(over="ignore"):
            return np.where(self.positive, np.exp(y), np.where(self.fraction, 1 / (1 + np.exp(-y)), y))

    def from_solver(self, y: np.ndarray) -> np.ndarray:
        return self.values(self.canonical(y))

    def rates(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        """Without units: per capita for the entries that can rest, else per typical size, over the typical rate."""
        rates = self._raw_rates(dynamics, x)
        if len(self.budgets):  # the solver keeps a budget's sum at 1, whatever the equations say
            weight = np.where(self.can_rest, x, 1)
            rates -= (self.budgets @ (weight * rates)) @ self.budgets * np.where(self.can_rest, 1, x)
        if (self.level | self.open).any():
            rates = np.where(self._pressed(dynamics, x, rates), ((rates > 0) - x) / self.typical, rates)
        return rates

    def slopes(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        """The Jacobian of `rates`, exact in the entries that are not at rest."""
        needed = ~(self.resting(x) | self.fixed)
        slopes = dynamics.jacobian(x, dynamics.programs.relative, needed) / self.rate
        if not ((plain := self._plain).any() or len(self.budgets)):
            return slopes
        rates = self._raw_rates(dynamics, x)
        pressed = self._pressed(dynamics, x, rates)
        if plain.any():
            inside = self._inside(x)
            factor, bend = self._factor(inside)
            whole = dynamics.jacobian(inside, needed=needed) / self.rate - np.diag(bend * rates)
            whole[np.diag(factor < 1e-9 * self.typical)] = 0  # all rounding error, and not needed at a bound
            slopes[plain] = whole[plain] / factor[plain, None]
        slopes[pressed & ~np.isfinite(slopes)] = 0  # in the columns of entries that do not move
        if len(self.budgets):
            weight, same = np.where(self.can_rest, x, 1), self.budgets.T @ self.budgets
            gain = same @ (weight[:, None] * slopes + np.diag(self.can_rest * rates))
            own = np.diag(~self.can_rest * (same @ (weight * rates)))
            slopes -= np.where(self.can_rest, 1, x)[:, None] * gain + own
        slopes[pressed] = -np.diag(1 / self.typical)[pressed]
        return slopes

    def _raw_rates(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        rates = dynamics.relative_rates(x)
        if (plain := self._plain).any():
            inside = self._inside(x)
            factor = np.where(self.can_rest, 1, np.where(self.fraction, x * (1 - x), np.where(self.positive, x, 1)))
            unit = self._factor(inside)[0]
            with np.errstate(all="ignore"):  # at a bound, a rate may have no value
                whole = factor * rates / np.where(self.can_rest, 1, unit) + dynamics.flows(inside) / unit
            rates[plain] = whole[plain]
        return rates / self.rate

    def _inside(self, x: np.ndarray) -> np.ndarray:
        """Where a part gives a plain rate that vanishes at a bound, its per-capita limit is taken just inside.

        That is far below an invader's trace, which must not meet the other absent species there.
        """
        return np.where(self._plain & self.can_rest, np.clip(x, 1e-200, self.upper - 2.0**-40), x)

    def _factor(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What turns `rates` into d state / dt, and its derivative."""
        factor, bend = np.where(self.fraction, x * (1 - x), x), np.where(self.fraction, 1 - 2 * x, 1)
        return np.where(self.can_rest, factor, self.typical), bend * self.can_rest

    def _pressed(self, dynamics: Dynamics, x: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """The levels that their rate holds against an end, and the open entries that an outflow does."""

        def overshoot(rates: np.ndarray) -> np.ndarray:
            return 1.0 * (x + rates > self.upper + 1e-12) - (x / self.typical + rates < -1e-12)

        found = (overshoot(rates) != 0) & (self.level | self.open)
        if (found & self.open).any():
            found &= self.level | (overshoot(rates) == overshoot(dynamics.flows(x) / self.typical / self.rate))
        return found

    def linearised(
        self, dynamics: Dynamics, x: np.ndarray, among: np.ndarray, per_capita: bool = False, moving: bool = False
    ) -> np.ndarray:
        """The Jacobian of some entries in typical sizes and rates, in an orthonormal basis of the changes they allow.

        That of the `per_capita` rates is singular at a fold, but not merely because an entry nears its bound.
        `x` is an equilibrium, unless it is said to be `moving`.
        """
        matrix = self._matrix(dynamics, x, among, per_capita)
        if moving and not self.resting(x)[among].any():
            matrix += np.diag(np.nan_to_num(self.leaving(dynamics, x)))
        with np.errstate(over="ignore"):
            matrix = np.nan_to_num(matrix * (self.typical if per_capita else self.typical / self.typical[:, None]))
        return self._restricted(dynamics, x, matrix, among)

    def basis(self, dynamics: Dynamics, x: np.ndarray, among: np.ndarray) -> np.ndarray:
        """That of `linearised`, as rows of changes in the state."""
        among, basis = self._allowed(dynamics, x, among)
        changes = np.diag(self.typical)[among]
        return changes if basis is None else basis @ changes

    def reactivity(self, dynamics: Dynamics, x: np.ndarray) -> float:
        """In typical rates. Unlike the eigenvalues, it depends on how an absent species would affect the others."""
        matrix, absent = self._matrix(dynamics, x, ~self.fixed), self.resting(x) & ~self.fixed & ~self.share
        block = np.ix_(~self.share & ~self.fixed, absent)
        matrix[block] = dynamics.jacobian(x, needed=absent)[block] / self.rate
        if not np.isfinite(matrix).all():
            return np.nan if np.isnan(matrix).any() or -np.inf in np.diag(matrix) else np.inf
        matrix = self._restricted(dynamics, x, matrix, ~self.fixed)
        return float(np.linalg.eigvalsh((matrix + matrix.T) / 2).max(initial=-np.inf))

    def _matrix(self, dynamics: Dynamics, x: np.ndarray, among: np.ndarray, per_capita: bool = False) -> np.ndarray:
        factor, bend = (np.ones(self.size), np.zeros(self.size)) if per_capita else self._factor(x)
        with np.errstate(invalid="ignore"):
            matrix = np.nan_to_num(factor[:, None] * self.slopes(dynamics, x))
        if self.resting(x)[among].any():
            matrix += np.diag(np.nan_to_num(bend * self.rates(dynamics, x)))
        return matrix

    def _restricted(self, dynamics: Dynamics, x: np.ndarray, matrix: np.ndarray, among: np.ndarray) -> np.ndarray:
        among, basis = self._allowed(dynamics, x, among)
        matrix = matrix[np.ix_(among, among)]
        return matrix if basis is None else basis @ matrix @ basis.T

    def _allowed(self, dynamics: Dynamics, x: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Those of the entries that can change, and if they have budgets, the changes that keep those."""
        if (self.level | self.open).any():
            among = among & ~self._pressed(dynamics, x, self._raw_rates(dynamics, x))
        count = (budgets := self.budgets[:, among]).any(axis=1).sum()
        return among, np.linalg.svd(budgets)[2][count:] if count else None

    def leaving(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        """For entries at rest, the per-capita rate at which a small distance from the bound grows."""
        return self.rates(dynamics, x) * self._factor(x)[1]
