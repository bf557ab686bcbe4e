"""Writes scheduled loops as LLVM code that handles four elements at a time.

Each domain has a table. Place i keeps its value for slot j at (i // 4) * 4 * width + 4 * j + i % 4, so one pointer
reaches all that a loop needs. A group's four places are four species, or one link of each of four species.

Links are grouped by one of their ends, the owner, so that its values and sums stay in registers: its map holds, for
each group of species, where their links end. The other map holds, for each link, an offset into the species' table.
When four webs lie side by side, a group is the same species or link in each, and that map's offsets are neighbours.

Places that hold nothing have 0 in the slot USED, and add nothing to a sum.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from llvmlite import ir

from trophon.engine.schedule import Loop, Schedule
from trophon.equations.domains import WEB, Domain, Map, whole
from trophon.equations.expression import Expr

LANES = 4
USED = "used"
DOUBLE, INT, WORD = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
VECTOR, WORDS = ir.VectorType(DOUBLE, LANES), ir.VectorType(WORD, LANES)
# fmt: off
EXP = (  # the polynomial that matches exp at the Chebyshev nodes of |r| < log(2) / 2, to 2e-16
    1.0, 1.0000000000000067, 0.5000000000000006, 0.16666666666554406, 0.04166666666657314, 0.008333333385667782,
    0.0013888888932488599, 0.00019841170270440067, 2.4801504346997686e-05,
    2.764018079620985e-06, 2.7626357241447223e-07,
)
# fmt: on
# (y, rates, active, tables, offsets, layout)
SIGNATURE = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 4 + [WORD.as_pointer()] * 2)


class Memory(Protocol):
    """Where a kernel keeps things. The layout holds counts, table starts, map starts and state starts, in order."""

    domains: list[Domain]
    maps: list[Map]
    owners: dict[Domain, Map]
    states: list[str]
    state_domains: list[Domain]
    slots: dict[Domain, dict[object, int]]


def write_function(module: ir.Module, name: str, schedule: Schedule, memory: Memory, *, side_by_side: bool) -> None:
    """Result i goes to the slot (name, i) if there is one, and else to state i's rate, masked by `active`."""
    _Writer(module, name, schedule, memory, side_by_side).write()


def constant(value: float) -> ir.Constant:
    return ir.Constant(VECTOR, [value] * LANES)


def intrinsic(builder: ir.IRBuilder, name: str, *args: ir.Value) -> ir.Value:
    module, name = builder.module, f"llvm.{name}.v{LANES}f64"
    function = module.globals.get(name) or ir.Function(module, ir.FunctionType(VECTOR, [VECTOR] * len(args)), name)
    return builder.call(function, args)


def splat(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(constant(0), value, INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INT, LANES), [0] * LANES))


def sum_of_lanes(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    low, high = (builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(INT, 2), h)) for h in ([0, 1], [2, 3]))
    pair = builder.fadd(low, high)
    return builder.fadd(builder.extract_element(pair, INT(0)), builder.extract_element(pair, INT(1)))


def vector_exp(builder: ir.IRBuilder, xs: Sequence[ir.Value]) -> list[ir.Value]:
    """exp(x) = 2^k exp(r), as exact as the last digit of x allows. It gives 0 below -709, and saturates above 709.

    Several at once are faster, since the processor can work on one while it waits for another.
    """

    def fma(*terms: Sequence[ir.Value] | float) -> list[ir.Value]:
        columns = (term if isinstance(term, Sequence) else [constant(term)] * len(xs) for term in terms)
        return [intrinsic(builder, "fmuladd", *row) for row in zip(*columns, strict=True)]

    for beyond, bound in (("<", constant(-709)), (">", constant(709))):
        xs = [builder.select(builder.fcmp_ordered(beyond, x, bound), bound, x) for x in xs]
    rounder = 1.5 * 2**52 + 1023  # leaves k + 1023, the exponent field of 2^k, in the lowest bits
    shifted = fma(xs, 1 / math.log(2), rounder)
    r = fma([builder.fsub(k, constant(rounder)) for k in shifted], -math.log(2), xs)
    square = [builder.fmul(x, x) for x in r]
    even, odd = fma(square, EXP[10], EXP[8]), fma(square, EXP[9], EXP[7])
    for n in (6, 4, 2):
        even, odd = fma(even, square, EXP[n]), fma(odd, square, EXP[n - 1])
    value = fma(odd, r, fma(even, square, EXP[0]))
    scales = (builder.shl(builder.bitcast(k, WORDS), ir.Constant(WORDS, [52] * LANES)) for k in shifted)
    return [builder.fmul(x, builder.bitcast(k, VECTOR)) for x, k in zip(value, scales, strict=True)]


def _operation(builder: ir.IRBuilder, op: str, args: Sequence[ir.Value]) -> ir.Value:
    a, b = args[0], args[-1]
    match op:
        case "add" | "sub" | "mul" | "div":
            return getattr(builder, f"f{op}")(a, b, flags=["contract"])
        case "exp":
            return vector_exp(builder, [a])[0]
        case "logistic":
            return builder.fdiv(constant(1), builder.fadd(constant(1), vector_exp(builder, [builder.fneg(a)])[0]))
        case "less":
            return builder.select(builder.fcmp_ordered("<", a, b), constant(1), constant(0))
        case "missing":
            return builder.select(builder.fcmp_unordered("uno", a, a), constant(1), constant(0))
        case "where":
            return builder.select(builder.fcmp_unordered("!=", a, constant(0)), args[1], b)
    return intrinsic(builder, op, *args)


class _Writer:
    def __init__(self, module: ir.Module, name: str, schedule: Schedule, memory: Memory, side_by_side: bool) -> None:
        self.name, self.schedule, self.memory, self.side_by_side = name, schedule, memory, side_by_side
        function = ir.Function(module, SIGNATURE, name)
        function.attributes.add("nounwind")
        function.attributes.alignstack = 32  # or a spilled vector can straddle two pages
        for argument in function.args:
            argument.add_attribute("noalias")
        self.y, self.out, self.active, tables, offsets, layout = function.args
        b = self.builder = ir.IRBuilder(function.append_basic_block())
        entries = (b.load(b.gep(layout, [WORD(i)])) for i in range(1 << 30))
        self.count = {domain: next(entries) for domain in memory.domains}
        self.table = {domain: b.gep(tables, [next(entries)]) for domain in memory.domains}
        self.offsets = {by: b.gep(offsets, [next(entries)]) for by in memory.maps}
        self.start = [next(entries) for _ in memory.states]

    def write(self) -> None:
        self._exponentiate()
        sums = [e for loop in self.schedule.loops for e in loop.nodes if e.op == "sum" and not self._is_owned(e)]
        for domain in dict.fromkeys(expr.per for expr in sums):
            with self._groups(WORD(0), self.count[domain]):
                for expr in sums:
                    if expr.per == domain:
                        self._store(constant(0), self._slot(domain, expr))
        for loop in self.schedule.loops:
            if loop.over in self.memory.owners:
                self._owner_by_owner(loop)
            else:
                with self._groups(WORD(0), self.count[loop.over]):
                    self._body(loop)
        self.builder.ret_void()

    def _exponentiate(self) -> None:
        """Most coordinates are logarithms. Their exponentials wait in `out`, and are read before a rate is written."""
        b = self.builder
        last = self.memory.state_domains[-1]
        n = b.and_(b.add(b.add(self.start[-1], self.count[last]), WORD(LANES - 1)), WORD(-LANES))
        bulk = b.sub(n, b.urem(n, WORD(4 * LANES)))
        for start, stop, count in ((WORD(0), bulk, 4), (bulk, n, 1)):
            with self._groups(start, stop, count):
                places = [b.add(self.i, WORD(LANES * group)) for group in range(count)]
                powers = vector_exp(b, [self._load(b.gep(self.y, [i])) for i in places])
                for i, power in zip(places, powers, strict=True):
                    self._store(power, b.gep(self.out, [i]))

    @contextmanager
    def _groups(self, start: ir.Value, stop: ir.Value, at_once: int = 1) -> Iterator[None]:
        b = self.builder
        before, top, after = b.block, b.append_basic_block(), b.append_basic_block()
        b.cbranch(b.icmp_signed("<", start, stop), top, after)
        b.position_at_end(top)
        self.i = i = b.phi(WORD)
        i.add_incoming(start, before)
        self.values: dict[Expr, ir.Value] = {}
        yield
        i.add_incoming(following := b.add(i, WORD(LANES * at_once)), b.block)
        b.cbranch(b.icmp_signed("<", following, stop), top, after)
        b.position_at_end(after)

    def _owner_by_owner(self, loop: Loop) -> None:
        b, by = self.builder, self.memory.owners[loop.over]
        with b.goto_entry_block():
            first = b.alloca(WORD)
            self.totals = {e: b.alloca(VECTOR) for e in loop.nodes if e.op == "sum" and self._is_owned(e)}
        b.store(WORD(0), first)
        with self._groups(WORD(0), self.count[by.target]):
            homes = {expr: self._slot(by.target, expr) for expr in self.totals}
            gathers = [expr for expr in loop.nodes if expr.op == "gather" and self._is_owned(expr)]
            fetched = {expr: self._load(self._slot(by.target, expr.args[0])) for expr in gathers}
            for total in self.totals.values():
                b.store(constant(0), total)
            last = b.load(b.gep(self.offsets[by], [b.lshr(self.i, WORD(2))]))
            with self._groups(b.load(first), last):
                self.values |= fetched
                self._body(loop)
            b.store(last, first)
            for expr, total in self.totals.items():
                self._store(b.load(total), homes[expr])

    def _body(self, loop: Loop) -> None:
        b, over = self.builder, loop.over
        self.targets: dict[Map, list[ir.Value]] = {}
        for expr in loop.nodes:
            if expr.op == "coordinate":
                self.values[expr] = self._load(self._state(self.y, self.memory.states.index(expr.data)))
            elif expr.op == "exp" and expr.args[0].op == "coordinate":
                self.values[expr] = self._load(self._state(self.out, self.memory.states.index(expr.args[0].data)))
            elif expr.op == "gather" and expr not in self.values:
                self.values[expr] = self._fetch(expr.data, expr.args[0])
            elif expr.op not in ("gather", "sum"):
                self.values[expr] = _operation(b, expr.op, [self._read(arg, over) for arg in expr.args])
        # Reads come first and writes last, since the compiler cannot tell that they never overlap.
        terms = {expr: self._read(expr.args[0], over) for expr in loop.nodes if expr.op == "sum"}
        results = {position: self._read(self.schedule.results[position][0], over) for position in loop.results}
        used = self._load(self._slot(over, USED))
        for expr in loop.nodes:
            if expr in terms:
                self._add(expr, _operation(b, "where", [used, terms[expr], constant(0)]))
            elif expr in self.schedule.stored:
                self._store(self.values[expr], self._slot(over, expr))
        for position, value in results.items():
            if (self.name, position) not in self.memory.slots[over]:
                masked = _operation(b, "where", [self._load(self._state(self.active, position)), value, constant(0)])
                self._store(masked, self._state(self.out, position))
            else:
                self._store(value, self._slot(over, (self.name, position)))

    def _is_owned(self, expr: Expr) -> bool:
        return bool(self.memory.owners.get(expr.data.source) == expr.data)

    def _read(self, expr: Expr, over: Domain) -> ir.Value:
        if expr.op == "constant":
            return constant(expr.data)
        if expr in self.values:
            return self.values[expr]
        return self._load(self._slot(over, expr)) if expr.per == over else self._fetch(whole(over), expr)

    def _fetch(self, by: Map, expr: Expr) -> ir.Value:
        b, addresses = self.builder, self._far(by, expr)
        if self.side_by_side:
            return self._load(addresses[0])
        value = splat(b, b.load(addresses[0]))
        for lane, address in enumerate(addresses[1:], 1):
            value = b.insert_element(value, b.load(address), INT(lane))
        return value

    def _add(self, total: Expr, term: ir.Value) -> None:
        b = self.builder
        addresses = [self.totals[total]] if self._is_owned(total) else self._far(total.data, total)
        if self._is_owned(total) or self.side_by_side:
            self._store(b.fadd(self._load(addresses[0]), term), addresses[0])
            return
        parts = [sum_of_lanes(b, term)] if total.per == WEB else [b.extract_element(term, INT(n)) for n in range(LANES)]
        for address, part in zip(addresses, parts, strict=True):
            b.store(b.fadd(b.load(address), part), address)

    def _slot(self, over: Domain, key: object) -> ir.Value:
        b, slots = self.builder, self.memory.slots[over]
        return b.gep(b.gep(self.table[over], [b.mul(self.i, WORD(len(slots)))]), [WORD(LANES * slots[key])])

    def _far(self, by: Map, key: Expr) -> list[ir.Value]:
        """Where the current group's targets keep a value."""
        b, table = self.builder, self.table[by.target]
        if by.target != WEB and by not in self.targets:
            offsets = b.gep(self.offsets[by], [self.i])
            self.targets[by] = [b.load(b.gep(offsets, [WORD(lane)])) for lane in range(LANES)]
        slot = WORD(LANES * self.memory.slots[by.target][key])
        return [b.gep(b.gep(table, [target]), [slot]) for target in self.targets.get(by, [WORD(0)])]

    def _state(self, vector: ir.Value, position: int) -> ir.Value:
        return self.builder.gep(self.builder.gep(vector, [self.start[position]]), [self.i])

    def _load(self, address: ir.Value) -> ir.Value:
        return self.builder.load(self.builder.bitcast(address, VECTOR.as_pointer()), align=8)

    def _store(self, value: ir.Value, address: ir.Value) -> None:
        self.builder.store(value, self.builder.bitcast(address, VECTOR.as_pointer()), align=8)
