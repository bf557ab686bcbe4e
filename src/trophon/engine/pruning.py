"""Proves from the equations when a removed species' links can be forgotten without changing any survivor."""

from trophon.equations.calculus import Path
from trophon.equations.domains import LINK, Map
from trophon.equations.expression import Expr, exp, walk
from trophon.equations.leaves import DENSITY, Shares
from trophon.equations.system import System

NEVER, AT_ONCE = -2, -1


def pruning_rule(system: System, roots: list[Expr], end: Map) -> int:
    """When a link may go after the species at `end`: AT_ONCE, NEVER, or once the state at this position has faded."""
    gone: set[tuple[Expr, Path]] = {(exp(system.coordinates[DENSITY]), (end,))}
    if _harmless(roots, end, gone):
        return AT_ONCE
    for position, state in enumerate(system.states):
        weight = exp(system.coordinates[state])
        if isinstance(state, Shares) and state.fades and _harmless(roots, end, gone | {(weight, ())}):
            return position
    return NEVER


def _harmless(roots: list[Expr], end: Map, zeros: set[tuple[Expr, Path]]) -> bool:
    """Links reach species only through sums, so it is enough that the link adds 0 to every sum that is left."""
    nodes = walk(roots, lambda expr: expr.dynamic)
    maps = {expr.data for expr in nodes if expr.op in ("gather", "sum") and expr.dynamic}
    for expr in nodes:
        if expr.op != "sum" or not expr.dynamic or end in (expr.data, expr.data.source.shared_end):
            continue
        over = expr.data.source
        ways: list[Path] = [(by,) for by in maps if by.source == over and by.target == LINK and by != expr.data]
        for way in [()] if over == LINK else ways:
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
