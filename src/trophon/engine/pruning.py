"""Proves from the equations when a removed species and its links can be forgotten without changing any survivor."""

from trophon.equations.calculus import Path
from trophon.equations.domains import ENDS, LINK, SPECIES, Domain, Map
from trophon.equations.expression import Expr, exp, walk
from trophon.equations.leaves import DENSITY, Shares
from trophon.equations.system import System

NEVER, AT_ONCE = -2, -1


def link_rule(system: System, roots: list[Expr], end: Map) -> int:
    """When a link may go after the species at `end`: AT_ONCE, NEVER, or once the state at this position has faded."""
    gone: set[tuple[Expr, Path]] = {(exp(system.coordinates[DENSITY]), (end,))}
    if _harmless(roots, LINK, gone, end):
        return AT_ONCE
    for position, state in enumerate(system.states):
        weight = exp(system.coordinates[state])
        if isinstance(state, Shares) and state.fades and _harmless(roots, LINK, gone | {(weight, ())}, end):
            return position
    return NEVER


def species_rule(system: System, roots: list[Expr]) -> int:
    """When a removed species may go, once it has no links left: AT_ONCE or NEVER."""
    return AT_ONCE if _harmless(roots, SPECIES, {(exp(system.coordinates[DENSITY]), ())}) else NEVER


def _harmless(roots: list[Expr], domain: Domain, zeros: set[tuple[Expr, Path]], end: Map | None = None) -> bool:
    """An element of `domain` reaches the others only through sums, so it is enough that it adds 0 to each."""
    for expr in walk(roots, lambda expr: expr.dynamic):
        if expr.op != "sum" or not expr.dynamic:
            continue
        over = expr.data.source
        if (end in (expr.data, over.shared_end)) if end else over == LINK:
            continue  # the sum belongs to the removed species, or has lost its terms already
        ways: list[Path] = [(by,) for by in ENDS.get(over, ()) if by.target == domain and by != expr.data]
        for way in [()] if over == domain else ways:
            if not _vanishes(expr.args[0], (), {(zero, way + path) for zero, path in zeros}):
                return False
    return True


def _vanishes(expr: Expr, path: Path, zeros: set[tuple[Expr, Path]]) -> bool:
    if (expr, path) in zeros or expr.equals(0):
        return True
    match expr.op:
        case "gather":
            return _vanishes(expr.args[0], (*path, expr.data), zeros)
        case "mul":
            return any(_vanishes(arg, path, zeros) for arg in expr.args)
        case "add" | "sub" | "named" | "where":
            return all(_vanishes(arg, path, zeros) for arg in expr.args[-2:])
        case "less":
            return expr.args[0].equals(0) and _vanishes(expr.args[1], path, zeros)
        case "div" | "pow":
            return _vanishes(expr.args[0], path, zeros)
    return False
