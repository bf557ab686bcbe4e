"""A system on one web with one set of parameter values: its state vector, derivative and Jacobian, in NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from trophon.equations.calculus import jacobian_blocks
from trophon.equations.domains import SPECIES, WEB, whole
from trophon.equations.entries import Chosen
from trophon.equations.evaluate import Program, Setting
from trophon.equations.expression import Expr
from trophon.equations.leaves import Fraction, Level, Positive, Signal
from trophon.equations.limits import beside
from trophon.equations.system import ZERO, System
from trophon.errors import InputError

COLUMNS = 32  # of a Jacobian whose limits are taken at once, each with a copy of every term


class Programs:
    """What is evaluated of a system, each put in order once."""

    def __init__(self, system: System) -> None:
        self.system, equations, in_coordinates = system, system.equations, system.in_coordinates
        starts = system.starts()
        self.initial = Program(starts.values())
        self.start = Program(state.coordinate(value) for state, value in starts.items())
        self.chosen = Program(expr for expr in system.nodes() if isinstance(expr, Chosen))
        self.refusals = Program(condition for condition, _ in system.refusals)
        self.coordinates = Program(e.state.coordinate(e.state) for e in equations)
        self.values = Program(in_coordinates(e.state) for e in equations)
        self.derivative = Program(e.derivative for e in equations)
        self.relative = Program(e.relative for e in equations)
        self.absolute = Program(e.absolute for e in equations)
        self.open = Program(e.is_open for e in equations)
        self.closed_at_one = Program(e.is_closed_at_one for e in equations)
        self.coordinate_rates = Program(in_coordinates(e.coordinate_rate) for e in equations)
        self.outputs = Program(map(in_coordinates, system.outputs.values()))
        self._jacobians: dict[Program, tuple[list[Any], Program]] = {}

    def jacobian(self, of: Program) -> tuple[list[Any], Program]:
        if of not in self._jacobians:
            found = jacobian_blocks(of.roots, [state.per for state in self.system.states])
            blocks = [block for block in found if not isinstance(block.source, Signal)]
            self._jacobians[of] = blocks, Program([*(block.slope for block in blocks), *of.roots])
        return self._jacobians[of]


class Dynamics:
    """A vector holds the states one after another, densities first: as values `x`, or as solver coordinates `y`."""

    def __init__(self, programs: Programs, setting: Setting) -> None:
        self.programs, self.system, self.setting, self.web = programs, programs.system, setting, setting.web
        self.slices: dict[str, slice] = {}
        self.size = 0
        for state in self.system.states:
            self.slices[state.name] = slice(self.size, self.size + setting.size(state.per))
            self.size = self.slices[state.name].stop
        programs.chosen(setting)  # refuses a name that the web lacks, before any run
        for (condition, message), found in zip(self.system.refusals, programs.refusals(setting), strict=True):
            if np.any(found := setting.spread(found, condition.per)):
                raise InputError(message.replace("{name}", setting.labels(condition.per)[int(np.argmax(found))]))

    @cached_property
    def labels(self) -> list[str]:
        """A species' name for its density; otherwise as in `effort[plant->hare]`."""
        found = list(self.setting.labels(SPECIES))
        for state in self.system.states[1:]:
            found += [f"{state.name}[{label}]" if label else state.name for label in self.setting.labels(state.per)]
        return found

    @cached_property
    def owners(self) -> np.ndarray:
        """The species that each entry belongs to, or -1."""
        found = np.full(self.size, -1)
        for state in self.system.states:
            if state.per != WEB:
                found[self.slices[state.name]] = self.setting.follow(state.per, [state.within] if state.within else [])
        return found

    @cached_property
    def open(self) -> np.ndarray:
        """The entries that an inflow or an outflow can move off a bound, or onto one."""
        return self._vector(self.programs.open) != 0

    @property
    def closed_at_one(self) -> np.ndarray:
        """Of the open entries, the fractions that have no flow at 1."""
        return self._vector(self.programs.closed_at_one) != 0

    def of_kind(self, kind: type) -> np.ndarray:
        """The entries that belong to states of this class."""
        states = self.system.states
        return np.repeat([isinstance(s, kind) for s in states], [self.setting.size(s.per) for s in states])

    def inward(self, x: np.ndarray) -> np.ndarray:
        """1 for each entry at the lower end of its range, -1 at the upper end, and 0 elsewhere."""
        up_to_one = self.of_kind(Fraction) | self.of_kind(Level)
        return 1.0 * ((x == 0) & (up_to_one | self.of_kind(Positive))) - ((x == 1) & up_to_one)

    def initial(self) -> np.ndarray:
        return self._vector(self.programs.initial)

    def start(self, x: np.ndarray | None = None) -> np.ndarray:
        """The coordinates from which to integrate `x`, or else the initial values."""
        y = self._vector(self.programs.start) if x is None else self._vector(self.programs.coordinates, x)
        if np.isinf(y).any():
            y[self.open] = y[self.open].clip(ZERO, -ZERO)
        if np.isnan(y).any():
            raise InputError(f"The starting value of {self.labels[np.argmax(np.isnan(y))]} is outside its range.")
        return y

    def values(self, y: np.ndarray) -> np.ndarray:
        return self._vector(self.programs.values, y)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return self._vector(self.programs.derivative, x)

    def relative_rates(self, x: np.ndarray) -> np.ndarray:
        """Per-capita growth for densities, and its like for traits: finite where the state is at a bound."""
        return self._vector(self.programs.relative, x)

    def flows(self, x: np.ndarray) -> np.ndarray:
        """The rest of the derivative: at a bound, the inflow or the outflow."""
        return self._vector(self.programs.absolute, x)

    def without_flow(self, x: np.ndarray) -> np.ndarray:
        """The entries whose `flows` are 0 whatever values stand in for the NaNs in `x`."""
        values = self.programs.absolute.values(self.setting, self.split(x), partly=True)
        return self._joined(self.programs.absolute, [values[root] for root in self.programs.absolute.roots]) == 0

    def without_source(self, x: np.ndarray, among: np.ndarray) -> np.ndarray:
        """`x` with NaN for those of the entries at 0 that a flow may reach, however remotely."""
        while (fed := among & (x == 0) & ~self.without_flow(x)).any():
            x = np.where(fed, np.nan, x)
        return x

    def at_a_switch(self, x: np.ndarray) -> bool:
        """Whether a comparison in the equations is a tie, as `density > 0` is for an absent species."""
        program = self.programs.derivative
        return program.at_a_switch(self.setting, program.values(self.setting, self.split(x)))

    def coordinate_rates(self, y: np.ndarray) -> np.ndarray:
        return self._vector(self.programs.coordinate_rates, y)

    def outputs(self, y: np.ndarray) -> dict[str, np.ndarray]:
        found = zip(self.system.outputs.items(), self.programs.outputs(self.setting, self.split(y)), strict=True)
        return {name: self.setting.spread(value, output.per) for (name, output), value in found}

    def evaluate(self, exprs: Sequence[Expr], x: np.ndarray) -> list[np.ndarray]:
        found = Program(exprs)(self.setting, self.split(x))
        return [self.setting.spread(value, expr.per) for expr, value in zip(exprs, found, strict=True)]

    def jacobian(self, x: np.ndarray, of: Program | None = None, needed: np.ndarray | bool = True) -> np.ndarray:
        """The exact Jacobian of the derivative, or of another of the programs that give a whole vector.

        The column of an entry at a bound is the limit as that entry alone comes to it: possibly infinite, and NaN if
        there is none. Columns that are not `needed` are spared that work, and must not be relied on.
        """
        blocks, slopes = self.programs.jacobian(of := of or self.programs.derivative)
        values = slopes.values(self.setting, self.split(x))
        matrix, sums = np.zeros((self.size, self.size)), dict[Expr, np.ndarray]()
        doubtful = self.inward(x) != 0 if of.at_a_switch(self.setting, values) else np.zeros(self.size, dtype=bool)
        for block in blocks:
            if isinstance(block.target, int):
                target = matrix[self.slices[self.system.states[block.target].name]]
            else:
                target = sums.setdefault(block.target, np.zeros((block.target.per.size(self.web), self.size)))
            rows, columns = self.setting.follow(block.over, block.into), self.setting.follow(block.over, block.path)
            if block.source.per == WEB:
                columns = self.setting.index(whole(block.path[-1].target if block.path else block.over))[columns]
            if block.source.op != "sum":
                columns += self.slices[block.source.data].start
            slope = self.setting.spread(values[block.slope], block.over, block.slope.per)
            if not (finite := np.isfinite(slope)).all():
                doubtful[slice(None) if block.source.op == "sum" else columns[~finite]] = True
                slope = np.where(finite, slope, 0.0)
            if block.source.op != "sum":
                np.add.at(target, (rows, columns), slope)
            elif block.source in sums:
                np.add.at(target, rows, slope[:, None] * sums[block.source][columns])
        entries = np.flatnonzero(doubtful & needed)
        for first in range(0, len(entries), COLUMNS):
            matrix[:, entries[first : first + COLUMNS]] = self._limits(of, x, entries[first : first + COLUMNS])
        return matrix

    def _limits(self, of: Program, x: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """Some columns of a Jacobian, each from the side that is within the entry's range."""
        side = np.where(self.inward(x)[entries] < 0, -1, 1)
        steps = (np.arange(self.size)[:, None] == entries) * side
        found = beside(of, self.setting, self.split(x), self.split(steps))
        return self._joined(of, [series.slope for series in found], len(entries)) * side

    def split(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        return {name: vector[where] for name, where in self.slices.items()}

    def _vector(self, program: Program, at: np.ndarray | None = None) -> np.ndarray:
        return self._joined(program, program(self.setting, None if at is None else self.split(at)))

    def _joined(self, program: Program, pieces: Sequence[Any], *columns: int) -> np.ndarray:
        found = np.empty((self.size, *columns))
        if self.setting.patches > 1:
            terms = zip(pieces, program.roots, self.system.states, strict=True)
            pieces = [self.setting.seen(piece, root.per, state.per) for piece, root, state in terms]
        for place, piece in zip(self.slices.values(), pieces, strict=True):
            found[place] = piece
        return found
