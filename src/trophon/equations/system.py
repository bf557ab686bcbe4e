"""A finished set of differential equations, as written and in the coordinates that solvers use."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from trophon.equations.cancellation import without_cancellation
from trophon.equations.elementary import exp, otherwise
from trophon.equations.equation import Equation
from trophon.equations.expression import Expr, apply, expression, node, total, walk, where
from trophon.equations.leaves import Positive, Shares, State
from trophon.equations.presence import ZERO, is_not_zero, is_present
from trophon.equations.rewriting import rewriter, substitute

# Keeps a species with no links from dividing by zero. It is far too small to change a sum of weights.
EMPTY = 1e-100


@dataclass(frozen=True, eq=False)
class NoiseTerm:
    """Each element of the state gains amplitude x dW (Ito), with a W of its own that the name fixes."""

    name: str
    state: State
    amplitude: Expr


@dataclass(frozen=True, eq=False)
class System:
    """Equations (density first), quantities to report by name, and conditions that must not occur."""

    equations: tuple[Equation, ...]
    outputs: Mapping[str, Expr]
    refusals: tuple[tuple[Expr, str], ...]
    noises: tuple[NoiseTerm, ...] = ()

    @property
    def states(self) -> list[State]:
        return [equation.state for equation in self.equations]

    def rewritten(self, rewrite: Callable[[Expr], Expr], before: Callable[[Expr], Expr] | None = None) -> System:
        """What is worked out `before` a run, its starts and refusals, may be rewritten in another way."""
        before = before or rewrite
        return System(
            tuple(
                replace(e, initial=before(e.initial), relative=rewrite(e.relative), absolute=rewrite(e.absolute))
                for e in self.equations
            ),
            {name: rewrite(output) for name, output in self.outputs.items()},
            tuple((before(condition), message) for condition, message in self.refusals),
            tuple(replace(noise, amplitude=rewrite(noise.amplitude)) for noise in self.noises),
        )

    def with_safe_levels(self) -> System:
        equations = tuple(e.safe() for e in self.equations)
        pairs = zip(self.equations, equations, strict=True)
        new: dict[Expr, Expr] = {e.state: own.state for e, own in pairs if own is not e}
        return replace(self, equations=equations).rewritten(rewriter(lambda expr: new.get(expr, expr))) if new else self

    def simplified(self) -> System:
        """Separate the equations, and leave out traits that start at 0 and stay, such as a share given to nobody."""
        system = replace(self, equations=tuple(e.with_plain_flows() for e in self.equations))
        new = without_cancellation([*system.terms(), *system.outputs.values()])
        system = system.rewritten(new.__getitem__, lambda expr: expr)
        equations = [e.separated() for e in system.equations]
        absent = [
            e.state
            for e in equations[1:]
            if isinstance(e.state, Positive) and e.initial.equals(0) and e.absolute.equals(0)
        ]
        noises = tuple(noise for noise in system.noises if noise.state not in absent and not noise.amplitude.equals(0))
        kept = replace(system, equations=tuple(e for e in equations if e.state not in absent), noises=noises)
        return kept.rewritten(rewriter(lambda expr: expression(0) if expr in absent else expr))

    def starts(self) -> dict[State, Expr]:
        """Each state's first value. Shares that do not add up to 1 are scaled so that they do."""
        found = {e.state: e.initial for e in self.equations}
        for state in self.states:
            if isinstance(state, Shares):
                reserve = [state.reserve] if state.reserve in found and state.reserve is not None else []
                budget = total(found[state], state.within) + sum(found[kept] for kept in reserve)
                scale = where((budget > 0) & (abs(budget - 1) > 1e-12), budget, 1)
                found[state] = found[state] / scale.of(state.within)
                found |= {kept: found[kept] / scale for kept in reserve}
        return found

    def terms(self) -> list[Expr]:
        """All that moves the states."""
        rates = [term for e in self.equations for term in (e.relative, e.absolute)]
        return rates + [noise.amplitude for noise in self.noises]

    def nodes(self) -> list[Expr]:
        terms = [term for e in self.equations for term in (e.initial, e.relative, e.absolute)] + self.terms()
        return walk([*terms, *self.outputs.values(), *(condition for condition, _ in self.refusals)])

    @cached_property
    def coordinates(self) -> dict[Expr, Expr]:
        """The leaf that stands for each state's coordinate."""
        return {state: node("coordinate", state.per, data=state.name) for state in self.states}

    @cached_property
    def in_coordinates(self) -> Callable[[Expr], Expr]:
        """Rewrites an expression in states as one in their coordinates."""
        return self.substitution({state: state.value(self.coordinates[state]) for state in self.states})

    def substitution(self, given: Mapping[State, Expr]) -> Callable[[Expr], Expr]:
        """Puts an expression in each state's place. Those for shares are weights, which it makes add up to 1."""
        values: dict[Expr, Expr] = dict(given.items())
        for state in self.states:
            if isinstance(state, Shares):
                budget = total(values[state], state.within) + EMPTY
                if state.reserve in values:
                    budget += values[state.reserve]
                    values[state.reserve] /= budget
                values[state] /= budget.of(state.within)
        return rewriter(lambda expr: values[expr] if expr in values else _keeping_digits(expr))


def _is_not_zero(x: Expr) -> Expr:
    if x.op == "gather":
        return _is_not_zero(x.args[0]).of(x.data)
    if x.op == "where" and x.dynamic and not x.args[0].dynamic and any(arg.op == "exp" for arg in x.args[1:]):
        return where(x.args[0], *map(_is_not_zero, x.args[1:]))
    return x if (found := is_not_zero(x)) is None else found


def _past_underflow(test: Expr, *branches: Expr) -> Expr:
    """`x > 0` still holds when x has rounded to 0, so it no longer guards x / x or x log(x). Those take their limit."""
    tested = {exp(e.args[1]) for e in walk([test]) if e.op == "less" and e.args[0].equals(ZERO)}

    def is_singular(expr: Expr) -> bool:
        factors = walk(expr.args[-1:], lambda e: e.op in ("mul", "pow", "gather", "named", "where"))
        return not tested.isdisjoint(factors) or substitute(expr.args[-1], dict.fromkeys(tested, 0)).equals(0)

    def limit(branch: Expr) -> Expr:
        if not (tested and any(e.op in ("div", "log") and is_singular(e) for e in walk([branch]))):
            return branch
        return otherwise(branch, substitute(branch, {x: x + EMPTY for x in tested}))

    return where(test, *map(limit, branches))


def _keeping_digits(expr: Expr) -> Expr:
    """Reads `x > 0` and `1 - x` from the coordinate, since the value rounds to 0 or 1 long before that does."""
    if expr.op == "where" and expr.dynamic:
        return _past_underflow(_is_not_zero(expr.args[0]), *expr.args[1:])
    if not (expr.dynamic and expr.op in ("less", "sub") and expr.args[0].equals(expr.op == "sub")):
        return expr
    bound, x = expr.args
    if x.op == "gather" and expr.op == "less":
        return _keeping_digits(apply(expr.op, bound, x.args[0])).of(x.data)
    if x.op == "where" and not x.args[0].dynamic:
        return where(x.args[0], *(_keeping_digits(apply(expr.op, bound, arg)) for arg in x.args[1:]))
    return found if expr.op == "less" and (found := is_present(x)) is not None else expr
