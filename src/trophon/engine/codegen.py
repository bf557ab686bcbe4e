"""Writes scheduled loops as LLVM code that handles four elements at a time.

Each domain has a table. Place i keeps its value for slot j at (i // 4) * 4 * width + 4 * j + i % 4, so one pointer
reaches all that a loop needs. No value is ever fetched lane by lane, because the four places of a group are either

- a tile of one web: the links from four neighbouring resources to one consumer; or
- the same species or link in four webs that lie side by side.

Maps hold one offset for each group. Places that hold nothing have 0 in the slot USED, and add nothing to a sum.
"""

import math
from collections.abc import Sequence
from typing import Protocol

from llvmlite import ir

from trophon.engine.schedule import Loop, Schedule
from trophon.equations.domains import ENDS, WEB, Domain, Map, whole
from trophon.equations.expression import Expr

LANES = 4
USED = "used"
DOUBLE, INT, WORD = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
VECTOR, WORDS = ir.VectorType(DOUBLE, LANES), ir.VectorType(WORD, LANES)
# (y, rates, active, tables, offsets, layout)
SIGNATURE = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 4 + [WORD.as_pointer()] * 2)


class Memory(Protocol):
    """Where a kernel keeps things. The layout holds counts, table starts, map starts and state starts, in order."""

    domains: list[Domain]
    maps: list[Map]
    states: list[str]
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


def vector_exp(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """exp(x) = 2^k exp(r), to about two units in the last place. It gives 0 below -708, and saturates above 709."""

    def fma(a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
        return intrinsic(builder, "fmuladd", a, b, c)

    tiny = builder.fcmp_ordered("<", x, constant(-708))
    x = builder.select(builder.fcmp_ordered(">", x, constant(709)), constant(709), x)
    rounder = constant(1.5 * 2**52 + 1023)  # leaves k + 1023, the exponent field of 2^k, in the lowest bits
    shifted = fma(x, constant(1 / math.log(2)), rounder)
    k = builder.fsub(shifted, rounder)
    power = fma(k, constant(-1.90821492927058770002e-10), fma(k, constant(-6.93147180369123816490e-01), x))
    terms = [constant(1 / math.factorial(n)) for n in range(13)]
    while len(terms) > 1:  # Estrin's scheme: a short chain of dependent operations
        terms = [fma(terms[n + 1], power, terms[n]) if terms[n + 1 :] else terms[n] for n in range(0, len(terms), 2)]
        power = builder.fmul(power, power)
    scale = builder.bitcast(builder.shl(builder.bitcast(shifted, WORDS), ir.Constant(WORDS, [52] * LANES)), VECTOR)
    return builder.select(tiny, constant(0), builder.fmul(terms[0], scale))


def _operation(builder: ir.IRBuilder, op: str, args: Sequence[ir.Value]) -> ir.Value:
    a, b = args[0], args[-1]
    match op:
        case "add" | "sub" | "mul" | "div":
            return getattr(builder, f"f{op}")(a, b, flags=["contract"])
        case "exp":
            return vector_exp(builder, a)
        case "logistic":
            return builder.fdiv(constant(1), builder.fadd(constant(1), vector_exp(builder, builder.fneg(a))))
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
        sums = [expr for loop in self.schedule.loops for expr in loop.nodes if expr.op == "sum"]
        for domain in dict.fromkeys(expr.per for expr in sums):
            self._open(domain)
            for expr in sums:
                if expr.per == domain:
                    self._store(constant(0), self._slot(domain, expr))
            self._close(domain)
        for loop in self.schedule.loops:
            self._open(loop.over)
            self._body(loop)
            self._close(loop.over)
        self.builder.ret_void()

    def _open(self, over: Domain) -> None:
        b = self.builder
        before, self.top, self.after = b.block, b.append_basic_block(), b.append_basic_block()
        b.cbranch(b.icmp_signed(">", self.count[over], WORD(0)), self.top, self.after)
        b.position_at_end(self.top)
        self.i = b.phi(WORD)
        self.i.add_incoming(WORD(0), before)
        self.values: dict[Expr, ir.Value] = {}
        self.targets: dict[Map, ir.Value] = {}

    def _close(self, over: Domain) -> None:
        b = self.builder
        following = b.add(self.i, WORD(LANES))
        self.i.add_incoming(following, b.block)
        b.cbranch(b.icmp_signed("<", following, self.count[over]), self.top, self.after)
        b.position_at_end(self.after)

    def _body(self, loop: Loop) -> None:
        b, over = self.builder, loop.over
        for expr in loop.nodes:
            if expr.op == "sum":
                continue
            if expr.op == "coordinate":
                value = self._load(self._state(self.y, self.memory.states.index(expr.data)))
            elif expr.op == "gather":
                value = self._fetch(expr.data, expr.args[0])
            else:
                value = _operation(b, expr.op, [self._read(arg, over) for arg in expr.args])
            self.values[expr] = value
        # Reads come first and writes last, since the compiler cannot tell that they never overlap.
        terms = {expr: self._read(expr.args[0], over) for expr in loop.nodes if expr.op == "sum"}
        results = {position: self._read(self.schedule.results[position][0], over) for position in loop.results}
        used = self._load(self._slot(over, USED))
        for expr in loop.nodes:
            if expr in terms:
                address, term = self._far(expr.data, expr), _operation(b, "where", [used, terms[expr], constant(0)])
                if self._is_wide(expr.data):
                    self._store(b.fadd(self._load(address), term), address)
                else:
                    b.store(b.fadd(b.load(address), sum_of_lanes(b, term)), address)
            elif expr in self.schedule.stored:
                self._store(self.values[expr], self._slot(over, expr))
        for position, value in results.items():
            if (self.name, position) not in self.memory.slots[over]:
                masked = _operation(b, "where", [self._load(self._state(self.active, position)), value, constant(0)])
                self._store(masked, self._state(self.out, position))
            else:
                self._store(value, self._slot(over, (self.name, position)))

    def _read(self, expr: Expr, over: Domain) -> ir.Value:
        if expr.op == "constant":
            return constant(expr.data)
        if expr in self.values:
            return self.values[expr]
        return self._load(self._slot(over, expr)) if expr.per == over else self._fetch(whole(over), expr)

    def _is_wide(self, by: Map) -> bool:
        """Whether a group's four places have four targets, and not one."""
        return self.side_by_side or (by.target != WEB and by == ENDS[by.source][0])

    def _fetch(self, by: Map, expr: Expr) -> ir.Value:
        address = self._far(by, expr)
        return self._load(address) if self._is_wide(by) else splat(self.builder, self.builder.load(address))

    def _slot(self, over: Domain, key: object) -> ir.Value:
        b, slots = self.builder, self.memory.slots[over]
        return b.gep(b.gep(self.table[over], [b.mul(self.i, WORD(len(slots)))]), [WORD(LANES * slots[key])])

    def _far(self, by: Map, key: Expr) -> ir.Value:
        """Where the current group's targets keep a value."""
        b, table = self.builder, self.table[by.target]
        if by.target != WEB:
            if by not in self.targets:
                self.targets[by] = b.load(b.gep(self.offsets[by], [b.lshr(self.i, WORD(2))]))
            table = b.gep(table, [self.targets[by]])
        return b.gep(table, [WORD(LANES * self.memory.slots[by.target][key])])

    def _state(self, vector: ir.Value, position: int) -> ir.Value:
        return self.builder.gep(self.builder.gep(vector, [self.start[position]]), [self.i])

    def _load(self, address: ir.Value) -> ir.Value:
        return self.builder.load(self.builder.bitcast(address, VECTOR.as_pointer()), align=8)

    def _store(self, value: ir.Value, address: ir.Value) -> None:
        self.builder.store(value, self.builder.bitcast(address, VECTOR.as_pointer()), align=8)
