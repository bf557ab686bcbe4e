"""Which part wrote what into a `Builder`, so that terms that are lost, or that clash, can be traced to their parts."""

from collections.abc import Iterator
from itertools import combinations

from trophon.equations.expression import Expr, Term, expression, where
from trophon.equations.leaves import State
from trophon.language.builder import Builder
from trophon.language.part import Option, Part, is_built_in
from trophon.language.rates import Rate


class Authorship:
    def __init__(self, m: Builder) -> None:
        self._m, self._rates = m, [rate for rate in vars(m).values() if isinstance(rate, Rate)]
        self._terms: list[tuple[str, Rate, str]] = []
        self._states: list[tuple[str, State]] = []
        self._overrides: list[tuple[str, Rate, Term, Term]] = []
        self._reports: list[tuple[str, str, Expr]] = [("the model itself", *output) for output in m._outputs.items()]

    def record(self, part: Part) -> object:
        """Let a part write its equations, and pass on what it returns."""
        m, who = self._m, type(part).__name__
        before = [(rate._sum, rate._product, len(rate._overrides)) for rate in self._rates]
        reports, growth = dict(m._outputs), m.modes[0].net_growth._sum
        returned = part.equations(m)  # type: ignore[func-returns-value]
        # The library's parts serve every model, and so touch rates that only some have. A part that writes the growth
        # of a mode, as feeding does, offers rates for others to read.
        is_general = type(part).equations.__module__.startswith("trophon.")
        offers = m.modes[0].net_growth._sum is not growth
        for rate, (added, factor, overrides) in zip(self._rates, before, strict=True):
            done = {
                "adds to": rate._sum is not added and not offers,
                "multiplies": rate._product is not factor,
                "overrides": len(rate._overrides) > overrides,
            }
            self._terms += [(who, rate, verb) for verb, is_done in done.items() if is_done and not is_general]
            self._overrides += [(who, rate, *override[:2]) for override in rate._overrides[overrides:]]
        self._reports += [(who, name, value) for name, value in m._outputs.items() if reports.get(name) is not value]
        self._states += [(who, state) for state in _own_states(part)]
        return returned

    def notes(self) -> Iterator[str]:
        """What is lost on any web. Ask once the builder has finished."""
        for who, rate, verb in self._terms:
            if not rate.is_read:
                yield f"{who} {verb} m.{rate.data}, which no part of this model reads, so that has no effect."
            elif verb == "multiplies" and rate._sum.equals(0):
                yield f"{who} multiplies m.{rate.data}, which is 0 in this model, so that has no effect. Add to it."
        moved = {state.name for state in self._m._changes}
        for who, state in self._states:
            if state.name not in moved:
                yield f"{who} declares the state '{state.name}' and never uses it, so it is left out. Use m.change."
        for (first, name, _), (second, other, _) in combinations(self._reports, 2):
            if name == other:
                yield f"Both {first} and {second} report '{name}', and only the last is kept. Rename one."

    def overlaps(self) -> Iterator[tuple[str, Expr]]:
        """For two parts that override one rate: a message, and what is not 0 where they disagree."""
        for (first, rate, if_a, a), (second, other, if_b, b) in combinations(self._overrides, 2):
            if rate is other and first != second:
                message = (
                    f"Both {first} and {second} override m.{rate.data} in the same place, where {second} prevails."
                )
                yield message, where(if_a, where(if_b, expression(0) if a is b else expression(a) - b, 0), 0)


def _own_states(part: Part) -> list[State]:
    """None for a part with options, each form of which may use only some. A subclass may drop what it inherits."""
    kind = type(part)
    if is_built_in(part) or any(isinstance(getattr(kind, name), Option) for name in dir(kind)):
        return []
    return [value for value in (*vars(kind).values(), *vars(part).values()) if isinstance(value, State)]
