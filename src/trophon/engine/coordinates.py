"""A system as the solvers integrate it.

Callers hold every positive state as its logarithm, and every fraction as its logit. Those keep a state off its bounds,
which is right only for the elements that are not open (`equations/bounds.py`). The solvers hold the open ones as plain
values, which stay at a bound for as long as their rate points outward.

A plain value has few digits near 1, which is enough where an outflow keeps it away. An open fraction b with no flow
at 1 can come back from any closeness, and is *stretched* to -log(1 - b).
"""

import numpy as np

from trophon.engine.switches import angles, switches
from trophon.equations.bounds import complementary
from trophon.equations.domains import SPECIES, WEB
from trophon.equations.dynamics import Dynamics
from trophon.equations.elementary import exp, maximum, minimum
from trophon.equations.equation import Equation
from trophon.equations.expression import Expr, expression, total, where
from trophon.equations.leaves import DENSITY, Fraction, Level, Positive, State
from trophon.equations.system import ZERO, System

NO_CEILING, STRETCHED = 1e300, 1e299  # the ceilings of an open state that is positive, and of one that is stretched
FINEST = 1e-12  # of the biomass, or of 1: a smaller error in a signed state would be lost in the rounding of its rate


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
        pressed = [e for e in system.equations if not e.is_open.equals(0) and e.may_be_pressed()]
        self.switches = [*map(self.read, dict.fromkeys(in_rates + reported)), *map(self._release, pressed)]
        watched = in_rates + reported + [e.absolute for e in pressed]
        self.angles = list(map(self.read, angles([*terms, *system.outputs.values()], watched)))
        self.sudden_outputs = not set(reported) <= set(in_rates)
        self.has_signed = any(type(e) is State for e in system.nodes())
        has_comparison = any(e.op == "less" and e.dynamic for e in system.nodes())
        self.switches_may_turn = self.has_signed or has_comparison or bool(pressed)

    def _bounded(self, equation: Equation) -> Expr:
        y = maximum(self._y[equation.state], 0)
        if isinstance(equation.state, Positive):
            return y
        return where(equation.is_closed_at_one, where(y < 1e-5, y * (1 - y / 2), 1 - exp(-y)), minimum(y, 1))

    def _free_rate(self, e: Equation) -> Expr:
        """Of an open state's coordinate, if it had no bounds."""
        if e.is_closed_at_one.equals(0):
            return self.read(e.derivative)
        stretched = e.state * e.relative + complementary(e.absolute, e.state)[0]
        return self.read(where(e.is_closed_at_one, stretched, e.derivative))

    def _is_below_ceiling(self, equation: Equation) -> Expr:
        return where(isinstance(equation.state, Positive) or equation.is_closed_at_one, 1, self._y[equation.state] < 1)

    def _rate(self, equation: Equation) -> Expr:
        y, plain = self._y[equation.state], self._free_rate(equation)
        plain = where(y > 0, plain, maximum(plain, 0))
        plain = where(self._is_below_ceiling(equation), plain, minimum(plain, 0))
        closed = equation.relative if isinstance(equation.state, Positive | Fraction) else equation.derivative
        return where(_is_plain(equation), plain, self.read(closed))

    def _release(self, equation: Equation) -> Expr:
        """The switch at which a state that rests at a bound leaves it. No step's error shows a brief spell of that."""
        is_free = (self._y[equation.state] > 0) * self._is_below_ceiling(equation)
        return where(equation.is_open, where(is_free, 0, self._free_rate(equation)), 0)


def _is_plain(equation: Equation) -> Expr:
    return expression(1) if isinstance(equation.state, Level) else equation.is_open


def ceilings(dynamics: Dynamics, start: np.ndarray, rtol: float) -> np.ndarray:
    """For each entry: its upper bound if it is open; minus its size at the start if it is signed and small; else 0.

    A signed state that starts at 0 may be in any unit, so it counts as small, as far as rounding allows. Clocks do not.
    """
    found = np.zeros(dynamics.size)
    for equation in dynamics.system.equations:
        entries = dynamics.slices[equation.state.name]
        if type(equation.state) is State:
            size = np.abs(start[entries])
            if equation.derivative.dynamic and equation.derivative not in dynamics.system.states:
                (biomass,) = dynamics.evaluate([total(DENSITY)], dynamics.values(start))
                finest = FINEST * np.fmax(dynamics.setting.spread(biomass, equation.state.per, WEB), 1)
                size = np.where(size, size, finest / rtol)
            found[entries] = -size * (size < 1)
        elif not equation.is_open.equals(0):
            found[entries] = dynamics.open[entries] * (1 if isinstance(equation.state, Fraction) else NO_CEILING)
            if not equation.is_closed_at_one.equals(0):
                found[entries] *= np.where(dynamics.closed_at_one[entries], STRETCHED, 1)
    return found


def to_solver(y: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """What is infinite is held out for good, and stays so."""
    with np.errstate(all="ignore"):
        plain = np.where(ceiling == 1, 1 / (1 + np.exp(-y)), np.exp(y))
        plain = np.logaddexp(0, y, out=plain, where=ceiling == STRETCHED)
        return np.where((ceiling > 0) & np.isfinite(y), plain, np.where(np.abs(y) >= -ZERO, y * np.inf, y))


def from_solver(y: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        x = np.clip(y, 0, ceiling)
        coordinate = np.log(x) - np.where(ceiling == 1, np.log1p(-x), 0)
        if (is_stretched := ceiling == STRETCHED).any():
            coordinate = np.where(is_stretched, x + np.log(-np.expm1(-x)), coordinate)
        return np.where((ceiling > 0) & np.isfinite(y), coordinate.clip(ZERO, -ZERO), y)
