"""How a kernel's code reaches the values in a `Frame`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from llvmlite import ir

from trophon.engine.machine.records import CHECKED, Record, offset_of
from trophon.engine.machine.vectors import DOUBLE, FAST, FULL, INT, WIDTH, WORD, Vectors, counting
from trophon.engine.schedule import Matrix
from trophon.engine.solver.records import Frame, Table
from trophon.equations.domains import ENDS, WEB, Domain, Map
from trophon.equations.expression import Expr

POINTER = ir.IntType(8).as_pointer()
# (frame, y, out, active, and those three's lengths). In the checked mode it returns 1 if it has strayed out of bounds.
SIGNATURE = ir.FunctionType(WORD, [POINTER] + [DOUBLE.as_pointer()] * 3 + [WORD] * 3)


class Memory(Protocol):
    """Where a kernel keeps things."""

    domains: list[Domain]
    owners: dict[Domain, Map]
    ends: dict[Domain, list[Map]]
    states: list[str]
    matrices: list[Matrix]
    width: int  # of a group, alone
    slots: dict[Domain, dict[object, int]]


class Span(NamedTuple):
    start: ir.Value
    length: ir.Value


class Form(NamedTuple):
    """One of a kernel's functions."""

    job: str  # "rates", "slopes" or "observe"
    side_by_side: bool = False
    single: bool = False  # its precision. The frame's vectors are double all the same
    patches: bool = False  # WEB has several elements, so its values are gathered. Never side by side


class Access:
    """Opens one of a kernel's functions, and reads and writes for the group of places that starts at `i`."""

    cells: list[ir.Value]  # of the group's other ends, once they have been read

    def __init__(self, module: ir.Module, form: Form, memory: Memory, results: int) -> None:
        self.side_by_side, self.memory = form.side_by_side, memory
        function = ir.Function(module, SIGNATURE, form.job)
        function.attributes.add("nounwind")
        function.attributes.alignstack = 8 * WIDTH  # or a spilled vector can straddle two pages
        for argument in function.args[:4]:
            argument.add_attribute("noalias")
        b = self.builder = ir.IRBuilder(function.append_basic_block())
        self.width = WIDTH if form.side_by_side else memory.width
        self.lanes = self.width if form.side_by_side else 1  # that an element has
        self.v, self.doubles = Vectors(b, self.width, FAST if form.single else FULL), Vectors(b, self.width)
        frame, *given = function.args
        self.y, self.out, self.active = map(Span, given[:3], given[3:])
        starts, tables = self._view(frame, Frame, "starts"), self._field(frame, Frame, POINTER, "tables", "address")
        self.tables = {d: b.gep(tables, [WORD(i * Table.dtype.itemsize)]) for i, d in enumerate(memory.domains)}
        self.size = {d: self._field(table, Table, WORD, "size") for d, table in self.tables.items()}
        self.slots = {d: self._values(table, Table) for d, table in self.tables.items()}
        self.others = {d: self._view(self.tables[d], Table, "others") for d in memory.owners}
        self.homes = {d: self._view(table, Table, "homes") for d, table in self.tables.items() if form.patches}
        self.matrices = self._field(frame, Frame, POINTER, "matrices", "address")
        self.powers = self._view(frame, Frame, "powers", kind=self.v.precision.real)
        self.start = [b.load(self._at(starts, WORD(i))) for i in range(results)]

    @contextmanager
    def _groups(self, start: ir.Value, stop: ir.Value) -> Iterator[None]:
        with counting(self.builder, start, stop, self.width) as self.i:
            self.values: dict[Expr, ir.Value] = {}
            yield

    def _variable(self, initial: ir.Value) -> ir.Value:
        with self.builder.goto_entry_block():
            self.builder.position_at_start(self.builder.block)
            variable = self.builder.alloca(initial.type)
        self.builder.store(initial, variable)
        return variable

    def _fetch(self, over: Domain, expr: Expr) -> ir.Value:
        b, addresses = self.builder, self._far(over, expr)
        if self.side_by_side:
            return self._load(addresses[0])
        value = self.v.splat(b.load(addresses[0]))
        for lane, address in enumerate(addresses[1:], 1):
            value = b.insert_element(value, b.load(address), INT(lane))
        return value

    def _far(self, over: Domain, expr: Expr) -> list[ir.Value]:
        """Where the web, or the current group's other ends, keep a value."""
        b, count = self.builder, self.lanes
        if expr.per == WEB and self.homes:
            start = self._at(self.homes[over], self.i, self.width)
            return [self._cell(WEB, b.load(b.gep(start, [WORD(lane)])), expr, 1) for lane in range(self.width)]
        if expr.per == WEB:
            return [self._cell(WEB, WORD(0), expr, count)]
        if not self.cells:
            start = self._at(self.others[over], b.udiv(self.i, WORD(count)), self.width // count)
            self.cells = [b.load(b.gep(start, [WORD(lane)])) for lane in range(self.width // count)]
        return [self._cell(ENDS[over][0].target, cell, expr, count) for cell in self.cells]

    def _slot(self, over: Domain, key: object) -> ir.Value:
        return self._cell(over, self.builder.mul(self.i, WORD(len(self.memory.slots[over]))), key, self.width)

    def _cell(self, domain: Domain, cell: ir.Value, key: object, count: int) -> ir.Value:
        index = self.builder.add(cell, WORD(self.width * self.memory.slots[domain][key]))
        return self._at(self.slots[domain], index, count)

    def _place(self, vector: Span, result: int) -> ir.Value:
        return self._at(vector, self.builder.add(self.start[result], self.i), self.width)

    def _at(self, view: Span, i: ir.Value, count: int = 1) -> ir.Value:
        """The address of `count` items. Every access goes through here."""
        b = self.builder
        if CHECKED:
            is_past = b.icmp_signed(">", b.add(i, WORD(count)), view.length)
            with b.if_then(b.or_(b.icmp_signed("<", i, WORD(0)), is_past), likely=False):
                b.ret(WORD(1))
        return b.gep(view.start, [i], inbounds=True)

    def _field(self, record: ir.Value, of: type[Record], kind: ir.Type, *path: str) -> ir.Value:
        b = self.builder
        return b.load(b.bitcast(b.gep(record, [WORD(offset_of(of, *path))]), kind.as_pointer()))

    def _view(self, record: ir.Value, of: type[Record], *path: str, kind: ir.Type = WORD) -> Span:
        start = self._field(record, of, kind.as_pointer(), *path, "address")
        return Span(start, self._field(record, of, WORD, *path, "length"))

    def _values(self, record: ir.Value, of: type[Record]) -> Span:
        view = self._view(record, of, "singles" if self.v.precision is FAST else "values", kind=self.v.precision.real)
        return Span(view.start, self.builder.mul(view.length, WORD(64 // self.v.precision.bits)))

    def _coordinate(self, address: ir.Value, v: Vectors) -> ir.Value:
        y = self._load(address, Vectors(self.builder, v.width))
        return y if y.type == v.type else v.clipped(self.builder.fptrunc(y, v.type), 1e35)

    def _load(self, address: ir.Value, kind: Vectors | None = None) -> ir.Value:
        return self.builder.load(self.builder.bitcast(address, (kind or self.v).type.as_pointer()), align=4)

    def _store(self, value: ir.Value, address: ir.Value) -> None:
        self.builder.store(value, self.builder.bitcast(address, value.type.as_pointer()), align=4)
