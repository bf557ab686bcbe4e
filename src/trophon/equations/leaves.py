"""What expressions are made of: parameters, facts about the web, and states."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from trophon.equations.domains import ENDS, LINK, SPECIES, WEB, Domain, Map
from trophon.equations.elementary import exp, log, logistic, maximum, minimum
from trophon.equations.expression import Expr, Term, expression, total, where
from trophon.errors import InputError, suggest
from trophon.webs import FoodWeb


class Leaf(Expr):
    """Takes its name from the class attribute that it is assigned to."""

    def __init__(self, op: str, per: Domain, name: str | None, symbol: str | None, meaning: str) -> None:
        if not isinstance(per, Domain):
            given = per.name.upper() if isinstance(per, Map) else repr(per)
            raise InputError(f"`per` cannot be {given}. Write per=WEB, SPECIES or LINK, from trophon.parts.")
        super().__init__(op, per, data=name)
        self.symbol, self.meaning = symbol, meaning

    def __set_name__(self, owner: type, name: str) -> None:
        self.data = self.data or name

    def _fitting(self, term: Term, role: str) -> Expr:
        if (found := expression(term)).per not in (self.per, WEB):
            raise InputError(
                f"A {self.op} per {self.per.name} has {role} per {found.per.name}. Change its `per`, or convert the "
                "value with `.of(RESOURCE)`, `.of(CONSUMER)` or `total`."
            )
        return found

    @property
    def name(self) -> str:
        return str(self.data)


class Parameter(Leaf):
    """A value that a study can set. Its default is a number, a distribution, or an expression in other parameters.

    `choices` makes it one of several words, which equations see as 0, 1, ...; a `flag` is true or false.
    """

    def __init__(
        self,
        *,
        per: Domain = SPECIES,
        default: Any = None,
        minimum: float = -math.inf,
        maximum: float = math.inf,
        positive: bool = False,
        flag: bool = False,
        choices: tuple[str, ...] = (),
        name: str | None = None,
        symbol: str | None = None,
        meaning: str = "",
    ) -> None:
        super().__init__("parameter", per, name, symbol, meaning)
        if isinstance(default, Expr) and (default := self._fitting(default, "a default")).dynamic:
            raise InputError("A Parameter's default cannot depend on a state. Write that term in `equations`.")
        self.is_truth = flag
        self.default, self.positive, self.flag, self.choices = default, positive, flag, choices
        self.minimum, self.maximum = minimum, maximum

    def meant_by(self, value: Any) -> Expr:
        if not (self.choices and isinstance(value, str)):
            return expression(value)
        if value not in self.choices:
            raise InputError(f"{self.name} is never {value!r}. {suggest(value, self.choices)}")
        return expression(self.choices.index(value))


class Fact(Leaf):
    """Values that the web fixes, such as body masses. A `flag` is 0 or 1."""

    def __init__(
        self,
        name: str,
        per: Domain,
        read: Callable[[FoodWeb], np.ndarray],
        symbol: str | None = None,
        *,
        flag: bool = False,
        signed: bool = False,
    ):
        super().__init__("fact", per, name, symbol, "")
        self.read, self.is_truth, self.signed = read, flag, signed


class Signal(Leaf):
    """Changes in time, at a `rate` or by jumps, whatever the states do. The setting holds its present value."""

    def __init__(self, name: str, per: Domain, symbol: str | None = None, *, rate: Term = 0) -> None:
        super().__init__("state", per, name, symbol, "")
        self.rate = expression(rate)


class State(Leaf):
    """A quantity that changes in time, and may take any sign.

    Subclasses are integrated in a coordinate that makes their bounds unreachable.
    """

    def __init__(
        self,
        *,
        per: Domain = SPECIES,
        initial: Term | None = None,
        within: Map | None = None,
        name: str | None = None,
        symbol: str | None = None,
        meaning: str = "",
    ) -> None:
        super().__init__("state", per, name, symbol, meaning)
        if per.shared_end or within not in ENDS.get(per, [None]):
            raise InputError(
                "A state is per WEB, SPECIES or LINK, or per a Relation. One per LINK, and no other, says whose trait "
                "it is: within=CONSUMER or within=RESOURCE. So does one per a Relation: within=its source or target."
            )
        self.within = within
        self.initial = self.usual_start() if initial is None else self._fitting(initial, "a start")

    def usual_start(self) -> Expr:
        return expression(0)

    def coordinate(self, value: Expr) -> Expr:
        """The coordinate that stands for a value."""
        return value

    def value(self, coordinate: Expr) -> Expr:
        """The value that a coordinate stands for."""
        return coordinate

    def slope(self) -> Expr:
        """The change in the value for a unit change in the coordinate."""
        return expression(1)


class Level(State):
    """Between 0 and 1, and free to reach and leave either end."""

    def value(self, coordinate: Expr) -> Expr:
        return minimum(maximum(coordinate, 0), 1)


class Positive(State):
    """Never negative: integrated as its logarithm."""

    def usual_start(self) -> Expr:
        return expression(1)

    def coordinate(self, value: Expr) -> Expr:
        return log(value)

    def value(self, coordinate: Expr) -> Expr:
        return exp(coordinate)

    def slope(self) -> Expr:
        return self


class Fraction(State):
    """Strictly between 0 and 1, unless it starts at an end: integrated as its logit."""

    def usual_start(self) -> Expr:
        return expression(0.5)

    def coordinate(self, value: Expr) -> Expr:
        return log(value) - log(1 - value)

    def value(self, coordinate: Expr) -> Expr:
        return logistic(coordinate)

    def slope(self) -> Expr:
        return self * (1 - self)


class Shares(Positive):
    """A budget that each species splits over its links: positive, with sum 1. They start even.

    With `reserve`, a species also keeps a share for itself, which is the state `self.reserve`.
    `fades` promises that a share spent on a removed species never grows back, so that the engine
    may forget the link once the share is far below the tolerance.
    """

    within: Map

    def __init__(self, *, per: Domain | None = None, reserve: Positive | None = None, fades: bool = False, **rest: Any):
        if per is None:
            per = within.source if isinstance(within := rest.get("within"), Map) else LINK
        if per not in ENDS or not (reserve is None or (isinstance(reserve, Positive) and reserve.per == SPECIES)):
            raise InputError(
                "Shares are per LINK or a Relation, and their `reserve`, if any, is a Positive per SPECIES."
            )
        super().__init__(per=per, **rest)
        self.reserve, self.fades = reserve, fades

    def usual_start(self) -> Expr:
        return 1 / where(count := total(1, self.within), count, 1).of(self.within)


TIME = Signal("the time", WEB, "t", rate=1)
DENSITY = Positive(name="density", symbol="X", meaning="density or biomass")
