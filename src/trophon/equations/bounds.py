"""Which states can reach or leave a bound, read from their equations.

A positive state whose rate is proportional to itself never reaches 0 and never leaves it. Only then may it be
integrated as a logarithm, or be forgotten once it is gone. Any other is *open*: it has an inflow or an outflow. The
same holds for a fraction at both of its ends.
"""

from collections.abc import Callable

from trophon.equations.calculus import slopes_of
from trophon.equations.elementary import exp, if_finite, log, maximum
from trophon.equations.expression import Expr, apply, expression, total, where
from trophon.equations.ranges import extreme_of
from trophon.equations.recursion import remembered
from trophon.equations.trials import Identities

Split = tuple[Expr, Expr]
Splitting = Callable[[Expr, Expr], Split]
NOTHING, ONE = expression(0), expression(1)


def proportional(expr: Expr, state: Expr) -> Split:
    """(a, b) such that the expression is a x state + b."""
    return _Splitter(_itself).split(expr, state)


def about_zero(expr: Expr, part: Expr) -> Split:
    """The same wherever b is 0, with the part taken out of functions and denominators too."""
    return _Thorough(_itself, lambda own: own).safely(expr, part)


def complementary(expr: Expr, state: Expr) -> Split:
    """(a, b) such that the expression is a x (1 - state) + b."""
    return _about_one()(expr, state)


def selective(expr: Expr, state: Expr) -> Split:
    """(a, b) such that the expression is a x state x (1 - state) + b, as under selection on a fraction."""
    by_itself, by_complement = _Splitter(_itself).split, _about_one()

    def piece(expr: Expr, own: Expr) -> Split | None:
        per_unit, at_zero = by_itself(expr, own)
        selection, at_one = by_complement(per_unit, own) if at_zero.equals(0) else (NOTHING, ONE)
        return (selection, NOTHING) if at_one.equals(0) else None

    return _Splitter(piece).split(expr, state)


def inversely_proportional(expr: Expr, state: Expr) -> Split:
    """(a, b) such that the expression is a / state + b: an inflow that was written per capita."""
    splitter = _Splitter(lambda e, own: (e.args[0], NOTHING) if e.op == "div" and e.args[1] is own else None)
    return splitter.split(expr, state)


def _itself(expr: Expr, own: Expr) -> Split | None:
    if expr is own:
        return ONE, NOTHING
    if expr.op == "pow" and expr.args[0] is own and not (power := expr.args[1]).dynamic:
        return where(power < 1, 0, own ** (power - 1)), where(power < 1, expr, 0)
    return None


def _complement(expr: Expr, own: Expr) -> Split | None:
    return (-ONE, ONE) if expr is own else None


def _about_one() -> Splitting:
    """The thorough way is taken only if it leaves nothing over, and the plain one does."""
    plain, thorough = _Splitter(_complement), _Thorough(_complement, lambda own: 1 - own)

    def split(expr: Expr, own: Expr) -> Split:
        if not (found := plain.split(expr, own))[1].equals(0) and thorough.split(expr, own)[1].equals(0):
            return thorough.safely(expr, own)
        return found

    return split


class _Splitter:
    """Splits an expression, from the pieces of it that are plainly split."""

    def __init__(self, piece: Callable[[Expr, Expr], Split | None]) -> None:
        self._piece, self._sum = piece, Identities().sum
        self.split: Splitting = remembered(self._split)

    def _split(self, expr: Expr, own: Expr) -> Split:
        found = self._piece(expr, own) or (self._by_operation(expr, own) if expr.dynamic and expr.args else None)
        return found if found and not found[0].equals(0) else (NOTHING, expr)

    def _by_operation(self, expr: Expr, own: Expr) -> Split | None:
        split, first, last = self.split, expr.args[0], expr.args[-1]
        match expr.op:
            case "named":
                return split(first, own)
            case "add" | "sub":
                (a, b), (c, d) = split(first, own), split(last, own)
                if a.equals(0) and c.equals(0):
                    return None
                return apply(expr.op, a, c), self._sum(b, d, 1 if expr.op == "add" else -1)
            case "mul":
                (a, b), (c, d) = split(first, own), split(last, own)
                return (first * c, d) if d.equals(0) and not b.equals(0) else (a * last + b * c, b * d)
            case "pow" if any(map(last.equals, (2, 3, 4))):
                return split(first * first ** (last.data - 1), own)
            case "div":
                a, b = split(first, own)
                return a / last, b / last
            case "where":
                (a, b), (c, d) = split(expr.args[1], own), split(last, own)
                if extreme_of(expr) and not (b.equals(0) and d.equals(0)):
                    return None  # left whole, a minimum still shows that it is 0 if one of its arms is
                return where(first, a, c), where(first, b, d)
            case "sum" if own.per == expr.per:
                a, b = split(first, own.of(expr.data))
                return total(a, expr.data), total(b, expr.data)
            case "gather" if own.op == "gather" and own.data == expr.data:
                a, b = split(first, own.args[0])
                return a.of(expr.data), b.of(expr.data)
        return None


class _Thorough(_Splitter):
    """Also splits denominators and smooth functions. `factor` gives what is taken out."""

    def __init__(self, piece: Callable[[Expr, Expr], Split | None], factor: Callable[[Expr], Expr]) -> None:
        super().__init__(piece)
        self._factor = factor

    def safely(self, expr: Expr, own: Expr) -> Split:
        """For use where nothing is left over. A denominator may be 0 where the factor is, and nowhere else."""
        a, b = self.split(expr, own)
        return if_finite(a, expr / self._factor(own)), b

    def _by_operation(self, expr: Expr, own: Expr) -> Split | None:
        first, last = expr.args[0], expr.args[-1]
        if expr.op == "div":
            (a, b), (c, d) = self.split(first, own), self.split(last, own)
            if not (c.equals(0) or d.equals(0)):
                return (a - b * c / d) / last, b / d
        if found := super()._by_operation(expr, own):
            return found
        if expr.op == "pow" and not (base := self.split(first, own)[1]).equals(0):
            return self.split(exp(last * log(first)), own)[0], base ** self.split(last, own)[1]
        return self._by_secant(expr, own) if expr.op in ("exp", "log", "logistic", "sin", "cos") else None

    def _by_secant(self, function: Expr, own: Expr) -> Split | None:
        a, b = self.split(function.args[0], own)
        if a.equals(0) or (function.op == "log" and b.equals(0)):
            return None
        change = a * self._factor(own)
        start, middle, end = (apply(function.op, b + share * change) for share in (0, 0.5, 1))
        size, end = (change / b, function) if function.op == "log" else (change, end)
        # Once the cube is lost beside 1, the slope in the middle is nearer to the secant's than its own rounding is.
        return a * where((1 + size * size * size) - 1, (end - start) / change, slopes_of(middle)[0]), start


def _either(a: Expr, b: Expr) -> Expr:
    return ONE if a is ONE or b is ONE else b if a is NOTHING else a if b is NOTHING else maximum(a, b)


def may_be_nonzero(root: Expr) -> Expr:
    """1 where the parameters allow the expression to be other than 0 at some state, else 0."""

    @remembered
    def may(expr: Expr) -> Expr:
        if not expr.dynamic:
            return where(expr, 1, 0)
        match expr.op:
            case "named" | "div":
                return may(expr.args[0])
            case "gather":
                return may(expr.args[0]).of(expr.data)
            case "mul":
                return may(expr.args[0]) * may(expr.args[1])
            case "where" if not expr.args[0].dynamic:
                return where(expr.args[0], may(expr.args[1]), may(expr.args[2]))
            case "add" | "sub" | "where":
                return _either(may(expr.args[-2]), may(expr.args[-1]))
            case "sum":
                return total(may(expr.args[0]), expr.data) > 0
        return ONE

    return may(root)
