"""Saves work: what depends on one species alone is moved off its links, and exponentials are shared."""

from functools import reduce
from operator import mul

from trophon.equations.domains import WEB, Map
from trophon.equations.elementary import exp, logistic
from trophon.equations.expression import OPERATIONS, Expr, apply, expression, total, walk, where
from trophon.equations.leaves import Parameter
from trophon.equations.recursion import remembered
from trophon.equations.rewriting import rebuild, rewriter

MOST_FACTORS = 40  # a longer product stays as written, since each of its beginnings would be sorted anew


def optimise(roots: list[Expr]) -> list[Expr]:
    return list(map(rewriter(_rule), roots))


def share_exponentials(roots: list[Expr]) -> list[Expr]:
    """A logistic and its complement need one exponential, and so do x^h and x^(h - 1). Their slopes would overflow."""
    roots = list(map(rewriter(_unnamed), roots))
    present = set(walk(roots))

    @remembered
    def shared(expr: Expr) -> Expr:
        if expr.op == "logistic":
            (x,) = expr.args
            if x.op == "mul" and x.args[0].equals(-1) and logistic(x.args[1]) in present:
                return 1 / (1 + exp(shared(x.args[1])))
            if logistic(-x) in present:
                odds = exp(shared(x))
                return where(odds < 1e17, odds * (1 / (1 + odds)), 1)
        if expr.op == "pow" and expr.dynamic and not any(arg.op == "exp" for arg in expr.args):
            x, h = expr.args
            if isinstance(h, Parameter) and h.positive and (lower := x ** (h - 1)) in present:
                return where(shared(x), shared(x) * shared(lower), 0)
        return rebuild(expr, tuple(map(shared, expr.args))) if expr.dynamic else expr

    return list(map(shared, roots))


def _unnamed(expr: Expr) -> Expr:
    return expr.args[0] if expr.op == "named" else expr


def _rule(expr: Expr) -> Expr:
    if expr.op == "named" or not expr.dynamic:
        return _unnamed(expr)
    if expr.op in ("mul", "div"):
        return _product(factors) if len(factors := _factors(expr)) <= MOST_FACTORS else expr
    if expr.op == "sum":
        return _sum(_factors(expr.args[0]), expr.data)
    if expr.op == "pow" and expr.args[0].op == "exp":
        return exp(expr.args[0].args[0] * expr.args[1])
    ends = {arg.data if arg.op == "gather" else None for arg in expr.args if arg.per != WEB}
    if expr.op in OPERATIONS and len(ends) == 1 and (end := ends.pop()) and end.crossing is None:
        return _rule(apply(expr.op, *(arg if arg.per == WEB else arg.args[0] for arg in expr.args))).of(end)
    return expr


def _factors(product: Expr) -> list[Expr]:
    found, waiting = [], [product]
    while waiting:
        expr = waiting.pop()
        if expr.op == "mul":
            waiting += expr.args
        elif expr.op == "div":
            divisor = expr.args[1]
            found.append((1 / divisor.args[0]).of(divisor.data) if divisor.op == "gather" else 1 / divisor)
            waiting.append(expr.args[0])
        else:
            found.append(expr)
    return found[::-1]


def _product(factors: list[Expr]) -> Expr:
    """Constants first and one read for each end, in an order that lets equal products become one node."""
    direct: list[Expr] = []
    by_end: dict[Map, list[Expr]] = {}
    for factor in sorted(factors, key=lambda factor: (factor.dynamic, factor.op != "constant", factor.digest)):
        if factor.op == "gather" and factor.dynamic:
            by_end.setdefault(factor.data, []).extend(_factors(factor.args[0]))
        else:
            direct.append(factor)
    return reduce(mul, direct + [_product(group).of(end) for end, group in by_end.items()], expression(1))


def _sum(factors: list[Expr], by: Map) -> Expr:
    common = [f for f in factors if f.dynamic and f.op == "gather" and f.data == by]
    rest = total(_product([f for f in factors if f not in common]), by)
    if not common:
        return rest
    # An empty sum is 0 even where the common factor is infinite.
    return where(rest, _product([f.args[0] for f in common]) * rest, 0)
