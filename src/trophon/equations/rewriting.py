"""Making one expression from another, node by node."""

from collections.abc import Callable, Mapping
from typing import Any

from trophon.equations.expression import Expr, Term, apply, expression, named, total, walk


def rebuild(expr: Expr, args: tuple[Expr, ...]) -> Expr:
    """The same operation on other arguments."""
    match expr.op:
        case _ if not args:
            return expr
        case "gather":
            return args[0].of(expr.data)
        case "sum":
            return total(args[0], expr.data)
        case "named":
            return named(expr.data, args[0])
    return apply(expr.op, *args)


def rewriter(rule: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    """A function that applies `rule` to every node of an expression, from the leaves up."""
    done: dict[Expr, Expr] = {}

    def rewrite(root: Expr) -> Expr:
        for expr in walk([root], lambda expr: expr not in done):
            if expr not in done:
                done[expr] = rule(rebuild(expr, tuple(done[arg] for arg in expr.args)))
        return done[root]

    return rewrite


def substitute(expr: Expr, values: Mapping[Any, Term]) -> Expr:
    return rewriter(lambda found: expression(values.get(found, found)))(expr)


def substitute_own(root: Expr, values: Mapping[Expr, Term]) -> Expr:
    """Only where an element reads its own values, so not in a sum or over a link. A changed term loses its name."""
    found, afar = {old: expression(new) for old, new in values.items()}, ("sum", "gather")
    for expr in walk([root], lambda expr: expr.op not in afar):
        args = expr.args if expr.op in afar else tuple(found[arg] for arg in expr.args)
        found.setdefault(expr, expr if args == expr.args else args[0] if expr.op == "named" else rebuild(expr, args))
    return found[root]
