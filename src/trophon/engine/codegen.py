"""Writes scheduled loops as LLVM code that handles a vector of places at a time, in a `Frame`.

Links are grouped by one of their ends, the owner, so that its values and sums stay in registers. A kernel comes in two
forms. *Alone*, a group is several species, or one link of each of them; values at the other end are gathered, and sums
for it are collected afterwards. *Side by side*, a group is the same species or link in several runs. Sums that are
products with a matrix need no loop over links in either form.

Both do the same arithmetic in the same order, so that they agree to the last digit.
"""

from collections import Counter
from collections.abc import Sequence
from functools import reduce

from llvmlite import ir

from trophon.engine.access import Access, Form, Memory, Span
from trophon.engine.machine.vectors import WIDTH, WORD, Vectors, counting
from trophon.engine.schedule import USED, Loop, Matrix, Schedule, is_at_hand
from trophon.engine.solver import records
from trophon.engine.solver.records import BUNDLE, Table
from trophon.equations.domains import SPECIES, WEB, Domain, Map
from trophon.equations.expression import Expr


def write_function(form: Form, schedule: Schedule, memory: Memory) -> str:
    """Result i goes to the slot (job, i) if there is one, and else to its places in `out`, masked by `active`."""
    module = ir.Module()
    _Writer(module, form, schedule, memory).write()
    return str(module)


class _Writer(Access):
    def __init__(self, module: ir.Module, form: Form, schedule: Schedule, memory: Memory) -> None:
        super().__init__(module, form, memory, len(schedule.results) if form.job == "rates" else len(memory.states))
        self.job, self.schedule = form.job, schedule
        nodes = [expr for loop in schedule.loops for expr in loop.nodes]
        self.uses = Counter([*(arg for e in nodes for arg in schedule.inputs(e)), *(e for e, _ in schedule.results)])
        self.collected = schedule.collected(memory.owners)
        self._exponentiate([e.args[0] for e in nodes if e.op == "exp" and is_at_hand(e)])

    def write(self) -> None:
        for domain in dict.fromkeys(expr.per for expr in self.collected) if self.side_by_side else ():
            with self._groups(WORD(0), self.size[domain]):
                for expr in self.collected:
                    if expr.per == domain:
                        self._store(self.v.constant(0), self._slot(domain, expr))
        for loop in self.schedule.loops:
            if loop.over in self.memory.owners:
                self._owner_by_owner(loop)
            else:
                with self._groups(WORD(0), self.size[loop.over]):
                    self._body(loop)
            sums = [] if self.side_by_side else [expr for expr in loop.nodes if expr in self.collected]
            for by in dict.fromkeys(expr.data for expr in sums):
                self._collect(by, [expr for expr in sums if expr.data == by])
        self.builder.ret(WORD(0))

    def _exponentiate(self, coordinates: list[Expr]) -> None:
        """Most coordinates are logarithms. Their exponentials are taken first, in whole vectors."""
        if not coordinates:
            return
        b, v = self.builder, Vectors(self.builder, WIDTH, self.v.precision)
        last = max(coordinates, key=lambda expr: self.memory.states.index(expr.data))
        n = b.add(self.start[self.memory.states.index(last.data)], self.size[last.per])
        bulk = b.sub(n, b.urem(n, WORD(4 * WIDTH)))
        for start, stop, count in ((WORD(0), bulk, 4), (bulk, n, 1)):
            with counting(b, start, stop, count * WIDTH) as first:
                places = [b.add(first, WORD(WIDTH * vector)) for vector in range(count)]
                powers = v.exp([self._coordinate(self._at(self.y, i, WIDTH), v) for i in places])
                for i, power in zip(places, powers, strict=True):
                    self._store(power, self._at(self.powers, i, WIDTH))

    def _owner_by_owner(self, loop: Loop) -> None:
        b, by = self.builder, self.memory.owners[loop.over]
        first, row_ends = self._variable(WORD(0)), self._view(self.tables[loop.over], Table, "row_ends")
        with self._groups(WORD(0), self.size[by.target]):
            reads = dict.fromkeys([*loop.nodes, *self._kept_inputs(loop)])
            own = [e for e in reads if (e.op == "gather" or (e.op == "sum" and e in loop.nodes)) and e.data == by]
            self.totals = {expr: self._variable(self.v.constant(0)) for expr in own if expr.op == "sum"}
            homes = {expr: self._slot(by.target, expr) for expr in self.totals}
            fetched = {e: self._load(self._slot(by.target, e.args[0])) for e in own if e.op == "gather"}
            last = b.load(self._at(row_ends, b.udiv(self.i, WORD(self.width))))
            with self._groups(b.load(first), last):
                self.values |= fetched
                self._body(loop)
            b.store(last, first)
            for expr, total in self.totals.items():
                self._store(b.load(total), homes[expr])

    def _body(self, loop: Loop) -> None:
        b, over = self.builder, loop.over
        self.cells = []
        products = {expr: self.schedule.products[expr] for expr in loop.nodes if expr in self.schedule.products}
        for matrix in dict.fromkeys(product.matrix for product in products.values()):
            self._multiply(matrix, {expr: vector for expr, (own, vector) in products.items() if own == matrix})
        for expr in loop.nodes:
            if is_at_hand(expr):
                self.values[expr] = self._read(expr, over)
            elif expr.op == "gather" and expr not in self.values:
                self.values[expr] = self._fetch(over, expr.args[0])
            elif expr.op not in ("gather", "sum"):
                self.values[expr] = self._compute(expr, over)
        # Reads come first and writes last, since the compiler cannot tell that they never overlap.
        terms = {expr: self._read(expr.args[0], over) for expr in loop.nodes if self.schedule.is_sum(expr)}
        results = {position: self._read(self.schedule.results[position][0], over) for position in loop.results}
        used = self._load(self._slot(over, USED))
        for expr in loop.nodes:
            if expr in self.collected and not self.side_by_side:
                self._store(terms[expr], self._slot(over, ("term", expr)))
            elif expr in terms:
                total = self._far(over, expr)[0] if expr in self.collected else self.totals[expr]
                self._store(
                    b.fadd(self._load(total), self.v.operation("where", used, terms[expr], self.v.constant(0))), total
                )
            elif expr in self.schedule.stored and not self._is_fetched_again(expr):
                self._store(self.values[expr], self._slot(over, expr))
        for position, value in results.items():
            if (self.job, position) not in self.memory.slots[over]:
                active = self._load(self._place(self.active, position), self.doubles)
                masked = self.doubles.operation(
                    "where", active, b.fpext(value, self.doubles.type), self.doubles.constant(0)
                )
                self._store(masked, self._place(self.out, position))
            else:
                self._store(self._if_felt(value, used), self._slot(over, (self.job, position)))

    def _if_felt(self, value: ir.Value, used: ir.Value) -> ir.Value:
        """Infinite slopes belong to empty sums and to absent species, which have no effect."""
        if self.job != "slopes":
            return value
        b, zero = self.builder, self.v.constant(0)
        return self.v.operation("where", b.fadd(b.fmul(value, zero), b.fsub(self.v.constant(1), used)), zero, value)

    def _kept_inputs(self, loop: Loop) -> list[Expr]:
        inputs = [arg for expr in loop.nodes if expr.op != "gather" for arg in self.schedule.inputs(expr)]
        inputs += [self.schedule.results[position][0] for position in loop.results]
        return [expr for expr in inputs if expr.dynamic and expr.per == loop.over]

    def _is_fetched_again(self, expr: Expr) -> bool:
        """A gather that is one vector's read need not be kept, unless it is gathered in turn."""
        is_cheap = expr.op == "gather" and (self.side_by_side or self.memory.owners.get(expr.per) == expr.data)
        return is_cheap and expr.dynamic and not any(ends[0].target == expr.per for ends in self.memory.ends.values())

    def _multiply(self, matrix: Matrix, vectors: dict[Expr, Expr]) -> None:
        """A group's share of the products. If one is not a number, they are taken again without the weights of 0."""
        b, v = self.builder, self.v
        record = b.gep(self.matrices, [WORD(self.memory.matrices.index(matrix) * records.Matrix.dtype.itemsize)])
        starts, sources = (self._view(record, records.Matrix, name) for name in ("starts", "sources"))
        weights, group = self._values(record, records.Matrix), b.udiv(self.i, WORD(self.width))
        first, last = (b.load(self._at(starts, b.add(group, WORD(i)))) for i in range(2))
        totals = {expr: self._variable(v.constant(0)) for expr in vectors}

        def add_up(is_careful: bool) -> None:
            parts = {expr: [self._variable(v.constant(0)) for _ in range(BUNDLE)] for expr in vectors}
            with counting(b, first, last, BUNDLE) as i:
                for chain in range(BUNDLE):
                    row = b.add(i, WORD(chain))
                    weight = self._load(self._at(weights, b.mul(row, WORD(WIDTH)), WIDTH))
                    for expr, vector in vectors.items():
                        at = self._cell(SPECIES, b.load(self._at(sources, row)), vector, self.lanes)
                        x = self._load(at) if self.side_by_side else v.splat(b.load(at))
                        x = v.operation("where", weight, x, v.constant(0)) if is_careful else x
                        b.store(v.intrinsic("fmuladd", weight, x, b.load(parts[expr][chain])), parts[expr][chain])
            for expr, (p, q, r, s) in parts.items():
                b.store(b.fadd(b.fadd(b.load(p), b.load(q)), b.fadd(b.load(r), b.load(s))), totals[expr])

        add_up(is_careful=False)
        together = reduce(b.fadd, [b.load(total) for total in totals.values()])
        with b.if_then(v.in_any_lane(b.fcmp_unordered("uno", together, together)), likely=False):
            add_up(is_careful=True)
        self.values |= {expr: b.load(total) for expr, total in totals.items()}

    def _compute(self, expr: Expr, over: Domain) -> ir.Value:
        """Products are fused with sums here, since LLVM would not choose alike in both forms of the kernel."""
        b, args = self.builder, [self._read(arg, over) for arg in expr.args]
        for side, arg in enumerate(expr.args if expr.op in ("add", "sub") else ()):
            if arg.op == "mul" and arg in self.values and self.uses[arg] == 1:
                (x, y), rest = (self._read(factor, over) for factor in arg.args), args[1 - side]
                if expr.op == "sub":
                    x, rest = (b.fneg(x), rest) if side else (x, b.fneg(rest))
                return self.v.intrinsic("fmuladd", x, y, rest)
        return self.v.operation(expr.op, *args)

    def _collect(self, by: Map, sums: Sequence[Expr]) -> None:
        b, name = self.builder, "to_web" if by.target == WEB else "to_others"
        targets, row_ends, terms = (
            self._view(self.tables[by.source], Table, name, field) for field in ("targets", "row_ends", "terms")
        )
        first = self._variable(WORD(0))

        def cells(grid: Span, row: ir.Value) -> list[ir.Value]:
            start = self._at(Span(grid.start, b.mul(grid.length, WORD(BUNDLE))), b.mul(row, WORD(BUNDLE)), BUNDLE)
            return [b.load(b.gep(start, [WORD(column)])) for column in range(BUNDLE)]

        with counting(b, WORD(0), row_ends.length) as bundle:
            totals = {expr: [self._variable(self.v.precision.real(0)) for _ in range(BUNDLE)] for expr in sums}
            last = b.load(self._at(row_ends, bundle))
            with counting(b, b.load(first), last) as row:
                for column, cell in enumerate(cells(terms, row)):
                    for expr in sums:
                        term, total = b.load(self._cell(by.source, cell, ("term", expr), 1)), totals[expr][column]
                        b.store(b.fadd(b.load(total), term), total)
            b.store(last, first)
            for column, cell in enumerate(cells(targets, bundle)):
                for expr in sums:
                    b.store(b.load(totals[expr][column]), self._cell(by.target, cell, expr, 1))

    def _read(self, expr: Expr, over: Domain) -> ir.Value:
        if expr.op == "constant":
            return self.v.constant(expr.data)
        if expr in self.values:
            return self.values[expr]
        if expr.per == over and expr.op == "coordinate":
            return self._coordinate(self._place(self.y, self.memory.states.index(expr.data)), self.v)
        if expr.per == over and is_at_hand(expr):
            return self._load(self._place(self.powers, self.memory.states.index(expr.args[0].data)))
        if expr.per == over and self._is_fetched_again(expr):
            return self._fetch(over, expr.args[0])
        return self._load(self._slot(over, expr)) if expr.per == over else self._fetch(over, expr)
