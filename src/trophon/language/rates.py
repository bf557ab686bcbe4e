"""Quantities whose values are known only when all parts have spoken."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, Self

from trophon.equations.domains import WEB, Domain
from trophon.equations.entries import chosen
from trophon.equations.expression import Expr, Term, expression, named, where
from trophon.errors import InputError

Resolve = Callable[[Expr], Expr]


class Late(Expr):
    """An expression that can only be worked out when all parts have spoken."""

    def __init__(self, name: str, per: Domain, work_out: Callable[[Resolve], Expr]) -> None:
        super().__init__("late", per, data=name)
        self.work_out = work_out


class Rate(Late):
    """A quantity that parts share. Its value is (the sum of all `+=`) times (the product of all `*=`)."""

    is_read = False

    def __init__(self, name: str, per: Domain, start: Term = 0) -> None:
        super().__init__(name, per, self._read)
        # A rate that starts as another passes its terms on to that. One that comes as a term is never changed.
        self._start = self._sum = expression(start)
        self._product = expression(1)
        self._overrides: list[tuple[Term, Term]] = []

    def __iadd__(self, term: Term) -> Self:
        self._sum = (operator.iadd if self._sum is self._start else operator.add)(self._sum, self._checked(term))
        return self

    def __isub__(self, term: Term) -> Self:
        self._sum = (operator.isub if self._sum is self._start else operator.sub)(self._sum, self._checked(term))
        return self

    def __imul__(self, factor: Term) -> Self:
        self._product = self._product * self._checked(factor)
        return self

    def __itruediv__(self, divisor: Term) -> Self:
        self._product = self._product / self._checked(divisor)
        return self

    def __setitem__(self, name: Any, value: Any) -> None:
        """Python runs `rate[name] += x` as `rate[name] = rate[name] + x`."""
        entry, value, here = self[name], expression(value), chosen(self.per, name)
        if value.equals(0):
            self *= where(here, 0, 1)
        elif value.op in ("add", "sub") and value.args[0] is entry:
            self += where(here, value.args[1] if value.op == "add" else -value.args[1], 0)
        elif value.op in ("mul", "div") and value.args[0] is entry:
            self *= where(here, value.args[1] if value.op == "mul" else 1 / value.args[1], 1)
        elif value is not entry:
            raise InputError(f"m.{self.data}[{name!r}] is shared with other parts. Use +=, -=, *= or /=.")

    def override(self, condition: Term, value: Term) -> None:
        """Where the condition holds, use `value` whatever other parts say."""
        self._overrides.append((condition, self._checked(value)))

    def _checked(self, term: Term) -> Expr:
        if (found := expression(term)).per not in (self.per, WEB):
            raise InputError(
                f"m.{self.data} is per {self.per.name}, but is given a value per {found.per.name}. "
                "Use `.of(RESOURCE)`, `.of(CONSUMER)` or `total(value, by=...)`."
            )
        return found

    def _read(self, resolve: Resolve) -> Expr:
        self.is_read = True
        return named(self.data, resolve(self.value()))

    def factor(self) -> Expr:
        """What each term of the sum is multiplied by."""
        factor = self._product
        for condition, _ in self._overrides:
            factor = where(condition, 0, factor)
        return factor

    def value(self) -> Expr:
        value = self._sum * self._product
        for condition, other in self._overrides:
            value = where(condition, other, value)
        return value
