"""Rewrites terms such as 1 - exp(-x) and log(1 + x) as multiples of x.

As written, they round to 0 while x is still 1e-16. A rare species would then feel no predator, or never return.
"""

from collections.abc import Iterator

from trophon.equations.bounds import about_zero
from trophon.equations.expression import OPERATIONS, Expr, expression, walk, where
from trophon.equations.leaves import Fraction, Level, Positive
from trophon.equations.rewriting import rebuild
from trophon.equations.trials import is_close, operate, tried


def without_cancellation(roots: list[Expr]) -> dict[Expr, Expr]:
    """What to put in each node's place. A trial only says where to look: the new terms equal the old in any case."""
    nodes = walk(roots)
    small_parts, new = dict([*_cancellations(nodes)][::-1]), dict[Expr, Expr]()
    for expr in nodes:
        new[expr] = _decided(rebuild(expr, tuple(new[arg] for arg in expr.args)))
        if expr in small_parts:
            factor, rest = about_zero(new[expr], small := new[small_parts[expr]])
            if not rest.dynamic:  # else it could be 0 at one state by chance, and its slopes would be lost there
                new[expr] = where(rest, new[expr], factor * small)
    return new


def _decided(expr: Expr) -> Expr:
    """A state never passes its bounds, so a clamp on it only hides what is proportional to it."""
    if expr.op != "less":
        return expr
    a, b = expr.args
    is_below = isinstance(a, Positive | Fraction | Level) and b.equals(0)
    return expression(0) if is_below or (a.equals(1) and isinstance(b, Fraction | Level)) else expr


def _cancellations(nodes: list[Expr]) -> Iterator[tuple[Expr, Expr]]:
    """Each node that is lost to rounding as some part of it becomes small, with that part. Inner parts come first."""
    usual, empty = (tried(nodes, are_states_zero=choice) for choice in (False, True))
    operations = [expr for expr in nodes if expr.dynamic and (expr.op in OPERATIONS or expr.op == "named")]
    parts = {arg for expr in operations for arg in expr.args if empty[expr] != 0 or arg.op not in OPERATIONS}
    for part in (expr for expr in nodes if expr in parts and expr.dynamic and empty[expr] == 0 and not expr.is_truth):
        changed = {part: 0.0}
        for expr in operations:
            if expr is not part and not changed.keys().isdisjoint(expr.args):
                args = [changed.get(arg, usual[arg]) for arg in expr.args]
                changed[expr] = operate(expr, args)
                if _cancels(expr.op, args[0], args[-1]):
                    changed[expr] = 0.0
                    if usual[expr] != 0 and not expr.is_truth:
                        yield expr, part


def _cancels(op: str, a: float, b: float) -> bool:
    return op in ("add", "sub", "log") and is_close(a, {"add": -b, "sub": b, "log": 1}[op])
