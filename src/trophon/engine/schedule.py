"""Sorts the nodes of some expressions into as few loops as their sums and reads allow."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from trophon.equations.domains import ENDS, SPECIES, Domain, Map
from trophon.equations.expression import Expr, walk

USED = "used"  # the constant that is 1 where a place holds something


@dataclass
class Loop:
    """One pass over a domain: what it computes, and which results (by position) it writes."""

    over: Domain
    nodes: list[Expr] = field(default_factory=list)
    results: list[int] = field(default_factory=list)


class Matrix(NamedTuple):
    by: Map  # leads from each entry to its row
    weight: Expr | str  # a constant; or USED, for entries of 1


class Product(NamedTuple):
    matrix: Matrix
    vector: Expr


def _as_product(expr: Expr) -> Product | None:
    """A sum of a constant times a value of the other end is a matrix times a vector, and needs no loop over links."""
    if expr.op != "sum" or expr.per != SPECIES:
        return None
    term, by = expr.args[0], expr.data
    weight, far = term.args if term.op == "mul" else (USED, term)
    is_linear = isinstance(weight, str) or (not weight.dynamic and weight.per == by.source)
    if is_linear and far.op == "gather" and far.data != by and far.dynamic and far.args[0].per == SPECIES:
        return Product(Matrix(by, weight), far.args[0])
    return None


def is_at_hand(expr: Expr) -> bool:
    """A coordinate or its exponential, which any loop can read from a vector of the frame."""
    return expr.op == "coordinate" or (expr.op == "exp" and expr.args[0].op == "coordinate")


class Schedule:
    """`constants` are computed before the run; `stored` values outlive the loop that computes them."""

    def __init__(self, results: list[tuple[Expr, Domain]], with_matrices: bool) -> None:
        self.results = results
        nodes = [expr for expr in walk((expr for expr, _ in results), lambda expr: expr.dynamic) if expr.dynamic]
        self.products = {expr: product for expr in nodes if with_matrices and (product := _as_product(expr))}
        needed = {expr for expr, _ in results}
        for expr in reversed(nodes):
            needed.update(self.inputs(expr) if expr in needed else ())
        nodes = [expr for expr in nodes if expr in needed]

        self._turn: dict[Expr, int] = {}
        readers: dict[Expr, set[tuple[int, Domain] | None]] = defaultdict(set)  # None, from another element
        loops: dict[int, dict[Domain, Loop]] = defaultdict(dict)
        for expr in nodes:
            self._turn[expr] = self._first_turn(self._over(expr), self.inputs(expr), self._reads_afar(expr))
        turns = [self._first_turn(over, (expr,)) for expr, over in results]
        for turn, (expr, over) in zip(turns, results, strict=True):
            readers[expr].add((turn, over))
        for expr in reversed(nodes):
            self._put_off(expr, readers[expr])
            for arg in self.inputs(expr):
                readers[arg].add(None if self._reads_afar(expr) else (self._turn[expr], self._over(expr)))

        self.constants = [expr for expr in readers if not expr.dynamic and expr.op != "constant"]
        self.stored = {expr: None for expr in nodes if self._outlives_loop(expr, readers[expr])}
        for expr in nodes:
            loops[self._turn[expr]].setdefault(self._over(expr), Loop(self._over(expr))).nodes.append(expr)
        for position, (turn, (_, over)) in enumerate(zip(turns, results, strict=True)):
            loops[turn].setdefault(over, Loop(over)).results.append(position)
        self.loops = [loop for turn in sorted(loops) for loop in loops[turn].values()]

    def inputs(self, expr: Expr) -> tuple[Expr, ...]:
        if expr not in self.products:
            return expr.args
        (_, weight), vector = self.products[expr]
        return (vector,) if isinstance(weight, str) else (weight, vector)

    def is_sum(self, expr: Expr) -> bool:
        """Whether it adds up terms in a loop over them."""
        return expr.op == "sum" and expr not in self.products

    def collected(self, owners: dict[Domain, Map]) -> list[Expr]:
        """The sums for the other end or for the web. Their terms wait in the slot ("term", expr)."""
        return [e for loop in self.loops for e in loop.nodes if self.is_sum(e) and owners.get(e.data.source) != e.data]

    def traffic(self, by: Map) -> int:
        """How much passes through a map. A sum costs twice what a read does."""
        nodes = (e for loop in self.loops for e in loop.nodes if e.op == "gather" or self.is_sum(e))
        return sum(1 + self.is_sum(e) for e in nodes if e.data == by)

    def _over(self, expr: Expr) -> Domain:
        return expr.data.source if self.is_sum(expr) else expr.per  # type: ignore[no-any-return]

    def _reads_afar(self, expr: Expr) -> bool:
        return expr.op == "gather" or expr in self.products

    def _first_turn(self, over: Domain, args: tuple[Expr, ...], afar: bool = False) -> int:
        """In which a loop over `over` can read the values."""
        ready = (self._turn[arg] + (afar or self.is_sum(arg) or arg.per != over) for arg in args if arg.dynamic)
        turn = max(ready, default=0)
        return turn + (turn + _height(over)) % 2  # species and links take turns, so no two passes over one are adjacent

    def _put_off(self, expr: Expr, readers: set[tuple[int, Domain] | None]) -> None:
        """What has one dynamic input waits for its first reader, since that input may be kept anyway."""
        if self.is_sum(expr) or sum(arg.dynamic for arg in self.inputs(expr)) > 1:
            return
        if turns := [reader[0] for reader in readers if reader and reader[1] == expr.per]:
            self._turn[expr] = min(turns) if len(turns) == len(readers) else self._turn[expr]

    def _outlives_loop(self, expr: Expr, readers: set[tuple[int, Domain] | None]) -> bool:
        if is_at_hand(expr):
            return any(reader is None or reader[1] != expr.per for reader in readers)
        return self.is_sum(expr) or readers != {(self._turn[expr], expr.per)}


def _height(domain: Domain) -> int:
    return 1 + _height(ENDS[domain][0].target) if domain in ENDS else 0
