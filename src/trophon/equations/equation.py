"""One state's equation, and what it says of the state near its bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from trophon.equations.bounds import (
    Splitting,
    complementary,
    inversely_proportional,
    may_be_nonzero,
    proportional,
    selective,
)
from trophon.equations.calculus import differentiator
from trophon.equations.elementary import if_finite
from trophon.equations.entries import with_own_entries
from trophon.equations.expression import Expr, expression
from trophon.equations.leaves import Fraction, Level, Positive, State
from trophon.equations.ranges import range_of
from trophon.equations.rewriting import substitute_own
from trophon.equations.trials import is_small


@dataclass(frozen=True, eq=False)
class Equation:
    """d state / dt = state.slope() x relative + absolute. For a density, `relative` is per-capita growth."""

    state: State
    initial: Expr
    relative: Expr
    absolute: Expr

    @property
    def derivative(self) -> Expr:
        return self.state.slope() * self.relative + self.absolute

    @property
    def coordinate_rate(self) -> Expr:
        return self.relative + self.absolute / self.state.slope()

    @cached_property
    def is_open(self) -> Expr:
        """1 for each element that an inflow or an outflow can move off a bound, or onto one."""
        return may_be_nonzero(self.absolute) if isinstance(self.state, Positive | Fraction) else expression(0)

    @cached_property
    def is_closed_at_one(self) -> Expr:
        """1 for each open element of a fraction that has no flow at 1."""
        if not isinstance(self.state, Fraction):
            return expression(0)
        has_flow = may_be_nonzero(complementary(self.absolute, self.state)[1])
        return expression(0) if has_flow is self.is_open else 1 - has_flow

    def may_be_pressed(self) -> bool:
        """Whether its flows could hold it against a bound."""
        if range_of(proportional(self.absolute, self.state)[1]).low < 0:
            return True
        return not isinstance(self.state, Positive) and range_of(complementary(self.absolute, self.state)[1]).high > 0

    def safe(self) -> Equation:
        """A level's error is a share of 1, and a fraction's a share of its distance from the ends.

        So a level becomes a fraction, unless it relaxes toward a target that is in its range and does not fade with
        the states.
        """
        if not isinstance(level := self.state, Level):
            return self
        flows = replace(self, relative=expression(0), absolute=with_own_entries(self.derivative))
        own_slope = differentiator()(flows.absolute).get((level, ()), expression(0))
        if range_of(own_slope).high <= 0 and not (flows.may_be_pressed() or is_small(flows.absolute)):
            return self
        alike = {key: getattr(level, key) for key in ("per", "within", "name", "symbol", "meaning")}
        return replace(flows, state=Fraction(**alike))

    def better_kind(self) -> type[State] | None:
        """That which would keep the state's digits, if it can come ever nearer to 0 or 1 and then return."""
        kinds: list[tuple[type[State], Splitting]] = [(Fraction, selective), (Positive, proportional)]
        for kind, split in {State: kinds, Positive: kinds[:1]}.get(type(self.state), []):
            factor, rest = split(with_own_entries(self.derivative), self.state)
            low, high = range_of(factor)
            if rest.equals(0) and factor.dynamic and low < 0 < high and range_of(self.initial).high > 0:
                return kind
        return None

    def with_plain_flows(self) -> Equation:
        """The same equation, in which an inflow that was written per capita is `absolute`."""
        flow, relative = expression(0), self.relative
        if isinstance(self.state, Positive):
            flow, relative = inversely_proportional(self.relative, self.state)
        return replace(self, relative=relative, absolute=with_own_entries(self.absolute) + flow)

    def separated(self) -> Equation:
        """The same equation, in which all that is proportional to the state's slope is `relative`."""
        if isinstance(self.state, Fraction):
            selection, flow = selective(self.absolute, self.state)
            return replace(self, relative=self._just_inside(self.relative + selection), absolute=flow)
        if isinstance(self.state, Positive):
            per_capita, flow = proportional(self.absolute, self.state)
            return replace(self, relative=self.relative + self._just_inside(per_capita), absolute=flow)
        return self

    def _just_inside(self, relative: Expr) -> Expr:
        """At a bound, a relative rate says what happens just off it. A guard such as `x > 0` holds there, if it can."""
        guards = [self.state > 0, self.state < 1][: 1 + isinstance(self.state, Fraction)]
        return if_finite(substitute_own(relative, dict.fromkeys(guards, 1)), relative)
