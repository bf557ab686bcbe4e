"""Sorts the nodes of some expressions into as few loops as their sums and reads allow."""

from collections import defaultdict
from dataclasses import dataclass, field

from trophon.equations.domains import ENDS, Domain, Map
from trophon.equations.expression import Expr, walk


@dataclass
class Loop:
    """One pass over a domain: what it computes, and which results (by position) it writes."""

    over: Domain
    nodes: list[Expr] = field(default_factory=list)
    results: list[int] = field(default_factory=list)


class Schedule:
    """`constants` are computed before the run; `stored` values outlive the loop that computes them."""

    def __init__(self, results: list[tuple[Expr, Domain]]) -> None:
        self.results = results
        self.constants: dict[Expr, None] = {}
        self.stored: dict[Expr, None] = {}
        self._turn: dict[Expr, int] = {}
        loops: dict[int, dict[Domain, Loop]] = defaultdict(dict)

        def place(over: Domain, args: tuple[Expr, ...], gathers: bool = False) -> tuple[int, Loop]:
            turn = max((self._ready(arg, over, gathers) for arg in args), default=0)
            turn += (turn + _height(over)) % 2  # species and links take turns, so no two passes over one are adjacent
            for arg in args:
                if not arg.dynamic:
                    if arg.op != "constant":
                        self.constants[arg] = None
                elif gathers or arg.op == "sum" or (self._turn[arg], arg.per) != (turn, over):
                    self.stored[arg] = None
            return turn, loops[turn].setdefault(over, Loop(over))

        for expr in walk((expr for expr, _ in results), lambda expr: expr.dynamic):
            if expr.dynamic:
                over = expr.data.source if expr.op == "sum" else expr.per
                self._turn[expr], loop = place(over, expr.args, expr.op == "gather")
                loop.nodes.append(expr)
        for position, (expr, over) in enumerate(results):
            place(over, (expr,))[1].results.append(position)
        self.loops = [loop for turn in sorted(loops) for loop in loops[turn].values()]

    def traffic(self, by: Map) -> int:
        """How much passes through a map. A sum costs twice what a read does."""
        costs = {"gather": 1, "sum": 2}
        return sum(costs[e.op] for loop in self.loops for e in loop.nodes if e.op in costs and e.data == by)

    def _ready(self, expr: Expr, over: Domain, gathers: bool) -> int:
        """The first turn in which a loop over `over` can read the value."""
        if not expr.dynamic:
            return 0
        return self._turn[expr] + (gathers or expr.op == "sum" or expr.per != over)


def _height(domain: Domain) -> int:
    return 1 + _height(ENDS[domain][0].target) if domain in ENDS else 0
