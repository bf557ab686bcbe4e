"""A system as the solvers integrate it.

Callers hold every positive state as its logarithm, and every fraction as its logit. Those keep a state off its bounds,
which is right only for the elements that are not open (`equations/bounds.py`). The solvers hold the open ones as plain
values, which stay at a bound for as long as their rate points outward.
"""

import numpy as np

from trophon.engine.switches import angles, switches
from trophon.equations.domains import SPECIES, WEB
from trophon.equations.dynamics import Dynamics
from trophon.equations.elementary import maximum, minimum
from trophon.equations.expression import Expr, expression, where
from trophon.equations.leaves import Fraction, Level, Positive, State
from trophon.equations.system import ZERO, Equation, System

NO_CEILING = 1e300


class Coordinates:
    def __init__(self, system: System) -> None:
        self.system, self._y = system, system.coordinates
        values = {
            e.state: where(_is_plain(e), self._bounded(e), e.state.value(self._y[e.state])) for e in system.equations
        }
        self.read = system.substitution(values)
        self.rates = [self._rate(equation) for equation in system.equations]
        terms = [term for e in system.equations for term in (e.relative, e.absolute)]
        in_rates, reported = switches(terms), switches([o for o in system.outputs.values() if o.per in (WEB, SPECIES)])
        self.switches = list(map(self.read, dict.fromkeys(in_rates + reported)))
        self.angles = list(map(self.read, angles([*terms, *system.outputs.values()], in_rates + reported)))
        self.sudden_outputs = len(self.switches) > len(in_rates)
        self.has_signed = any(type(e) is State for e in system.nodes())
        self.switches_may_turn = self.has_signed or any(e.op == "less" and e.dynamic for e in system.nodes())

    def _bounded(self, equation: Equation) -> Expr:
        y = maximum(self._y[equation.state], 0)
        return y if isinstance(equation.state, Positive) else minimum(y, 1)

    def _rate(self, equation: Equation) -> Expr:
        y, plain = self._y[equation.state], self.read(equation.derivative)
        plain = where(y > 0, plain, maximum(plain, 0))
        if not isinstance(equation.state, Positive):
            plain = where(y < 1, plain, minimum(plain, 0))
        closed = equation.relative if isinstance(equation.state, Positive | Fraction) else equation.derivative
        return where(_is_plain(equation), plain, self.read(closed))


def _is_plain(equation: Equation) -> Expr:
    return expression(1) if isinstance(equation.state, Level) else equation.is_open


def ceilings(dynamics: Dynamics, start: np.ndarray) -> np.ndarray:
    """For each entry: its upper bound if it is open; minus its size at the start if it is signed and small; else 0."""
    found = np.zeros(dynamics.size)
    for equation in dynamics.system.equations:
        entries = dynamics.slices[equation.state.name]
        if type(equation.state) is State:
            found[entries] = -np.abs(start[entries]) * (np.abs(start[entries]) < 1)
        elif not equation.is_open.equals(0):
            found[entries] = dynamics.open[entries] * (1 if isinstance(equation.state, Fraction) else NO_CEILING)
    return found


def to_solver(y: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """What is infinite is held out for good, and stays so."""
    with np.errstate(all="ignore"):
        plain = np.where(ceiling == 1, 1 / (1 + np.exp(-y)), np.exp(y))
        return np.where((ceiling > 0) & np.isfinite(y), plain, np.where(np.abs(y) >= -ZERO, y * np.inf, y))


def from_solver(y: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        x = np.clip(y, 0, ceiling)
        coordinate = (np.log(x) - np.where(ceiling == 1, np.log1p(-x), 0)).clip(ZERO, -ZERO)
        return np.where((ceiling > 0) & np.isfinite(y), coordinate, y)
