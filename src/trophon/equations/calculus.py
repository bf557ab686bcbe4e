"""Derivatives of expressions: partial ones for Jacobians, and the fitness gradient that behaviours climb."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from trophon.equations.domains import ENDS, WEB, Domain, Map
from trophon.equations.elementary import cos, log, sin
from trophon.equations.expression import Expr, Term, expression, total, walk, where
from trophon.equations.leaves import State
from trophon.equations.recursion import remembered

Path = tuple[Map, ...]
Partials = dict[tuple[Expr, Path], Expr]


def slopes_of(expr: Expr) -> Sequence[Term]:
    """The derivative of an operation in each of its arguments."""
    a, b = expr.args[0], expr.args[-1]
    match expr.op:
        case "add" | "named":
            return 1, 1
        case "sub":
            return 1, -1
        case "mul":
            return b, a
        case "div":
            return 1 / b, -expr / b
        case "pow":
            return where(b, b * a ** (b - 1), 0), expr * log(a)
        case "exp":
            return (expr,)
        case "log":
            return (1 / a,)
        case "sin":
            return (cos(a),)
        case "cos":
            return (-sin(a),)
        case "logistic":
            return (expr * (1 - expr),)
    return 0, 0


def _guard() -> Callable[[Expr, Term], Expr]:
    """Gives slope x factor, but 0 wherever a `where` has made the slope 0, even if the factor is no number there."""
    one = expression(1)

    @remembered
    def counts(slope: Expr) -> Expr:
        match slope.op:
            case "where":
                return where(slope.args[0], *map(counts, slope.args[1:]))
            case "mul":
                return counts(slope.args[0]) * counts(slope.args[1])
            case "div":
                return counts(slope.args[0])
            case "gather":
                return counts(slope.args[0]).of(slope.data)
            case "add" | "sub":
                return where(counts(slope.args[0]), 1, counts(slope.args[1]))
            case "sum" if counts(slope.args[0]) is not one:
                return total(counts(slope.args[0]), slope.data) > 0
        return expression(not slope.equals(0))

    return lambda slope, factor: where(counts(slope), slope * factor, 0)


def _extended(path: Path, end: Map, leaf: Expr) -> Path:
    """A value of the whole web needs no path, unless the end lies in another patch."""
    return () if leaf.per == WEB and end.crossing is None else (end, *path)


def differentiator(held: Callable[[Expr], bool] = lambda _: False) -> Callable[[Expr], Partials]:
    """A function that gives an expression's derivatives in the states and sums that it reads directly.

    Each is keyed by that state or sum, and by the maps that lead to the element read.
    """
    guarded = _guard()

    @remembered
    def partials(expr: Expr) -> Partials:
        return {key: slope for key, slope in compute(expr).items() if not slope.equals(0)}

    def compute(expr: Expr) -> Partials:
        if not expr.dynamic or held(expr):
            return {}
        if expr.op == "sum" or not expr.args:
            return {(expr, ()): expression(1)}
        if expr.op == "gather":
            end, below = expr.data, partials(expr.args[0]).items()
            return {(leaf, _extended(path, end, leaf)): slope.of(end) for (leaf, path), slope in below}
        if expr.op == "where":
            condition, then, other = expr.args[0], partials(expr.args[1]), partials(expr.args[2])
            return {key: where(condition, then.get(key, 0), other.get(key, 0)) for key in then | other}
        found: Partials = {}
        for arg, outer in zip(expr.args, slopes_of(expr), strict=False):
            for key, inner in partials(arg).items():
                # A root is infinitely steep at 0, but flat where a `where` holds its argument there.
                found[key] = found.get(key, 0) + (guarded(inner, outer) if expr.op == "pow" else outer * inner)
        return found

    return partials


class Block(NamedTuple):
    """For each element of `over`: d target[`into` it] / d source[`path` from it] gains `slope`."""

    target: Expr | int  # a sum, or the position of a rate
    source: Expr  # a state or an earlier sum
    over: Domain
    into: Path
    path: Path
    slope: Expr


def jacobian_blocks(rates: Sequence[Expr], domains: Sequence[Domain]) -> Iterator[Block]:
    """The Jacobian as a chain of sparse blocks, each as large as the links, in the order to accumulate them."""
    partials = differentiator()
    for expr in walk(rates):
        if expr.op == "sum":
            for (source, path), slope in partials(expr.args[0]).items():
                yield Block(expr, source, expr.data.source, (expr.data,), path, slope)
    for position, (rate, over) in enumerate(zip(rates, domains, strict=True)):
        for (source, path), slope in partials(rate).items():
            yield Block(position, source, over, (), path, slope)


class Gradient(NamedTuple):
    slope: Expr
    beyond_reach: list[Expr]  # sums over the whole web that depend on the trait, and that no one individual can move


def fitness_gradient(growth: Expr, trait: State, *, held: Callable[[Expr], bool], population: bool) -> Gradient:
    """How one individual's per-capita growth changes with its own trait.

    From a species we follow its links, and from a link only the way back: the far end is another individual,
    even on a cannibal's link. With `population`, the far end's sums (a predator's saturation) respond as well.
    """
    partials, times = differentiator(held), _guard()
    of_the_web: dict[Expr, None] = {}

    def slopes(expr: Expr, weight: Expr) -> Iterator[tuple[Expr, Path, Expr]]:
        for (leaf, path), slope in partials(expr).items():
            if leaf.op == "sum" and leaf.per == WEB:
                of_the_web[leaf] = None
            else:
                yield leaf, path, times(weight, slope)

    def at_species(expr: Expr, weight: Expr) -> Expr:
        found = expression(0)
        for leaf, path, slope in slopes(expr, weight):
            if leaf is trait:
                found += slope
            elif leaf.op == "sum" and not path:
                found += at_link(leaf.args[0], slope.of(leaf.data), leaf.data)
        return found

    def at_link(expr: Expr, weight: Expr, end: Map) -> Expr:
        found = expression(0)
        for leaf, path, slope in slopes(expr, weight):
            if leaf is trait and not path and trait.within == end:
                found += slope
            elif path == (end,):
                found += at_species(leaf, total(slope, end))
            elif leaf.op == "sum" and not path:
                found += at_pair(leaf, slope.of(leaf.data), end)
            elif population and leaf.op == "sum" and path == (leaf.data,):
                found += at_link(leaf.args[0], slope, end)
        return found

    def at_pair(pairs: Expr, weight: Expr, end: Map) -> Expr:
        """Both links of a pair are the individual's own if it stands at the end that they share."""
        over, found = pairs.data.source, expression(0)
        for leaf, path, slope in slopes(pairs.args[0], weight):
            if path and path[0] in (ENDS[over] if over.shared_end == end else [pairs.data]):
                found += at_link(leaf.of(path[1]) if path[1:] else leaf, total(slope, path[0]), end)
        return found

    slope = at_species(growth, expression(1))
    return Gradient(slope, [e for e in of_the_web if any(x is trait for x in walk([e], lambda x: not held(x)))])
