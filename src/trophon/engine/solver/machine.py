"""What Numba lacks: raw pointers, four-wide arithmetic, and calls to a kernel by its address.

Webs are small, so the set-up of a NumPy-style array or of an auto-vectorised loop costs more than the work.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import models, register_model

from trophon.engine import codegen
from trophon.engine.native import compiled

Pointer: TypeAlias = Any
intrinsic: Callable[..., Any] = extending.intrinsic


class _Vector(types.Type):
    pass


vector = _Vector("vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, codegen.VECTOR)


class _Reference(types.Record):
    pass


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(ir.IntType(8), kind.size).as_pointer())


@intrinsic
def reference(_: Any, record: Any) -> Any:
    """The same record, as one that a tuple or a list points to and does not copy."""
    fields: Any = [(name, {"type": field.type, "offset": field.offset}) for name, field in record.fields.items()]
    return _Reference(fields, record.size, record.aligned)(record), lambda context, builder, _, args: args[0]


class _Box(types.Type):
    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(f"box of {content.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.content


@register_model(_Box)
class _BoxModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.content).get_value_type().as_pointer())


BOX_WORDS = 64  # enough for any of our tuples


@intrinsic
def boxed(_: Any, content: Any, room: Any) -> Any:
    """A named tuple, written into `room` and passed on as one pointer: field by field, a call costs as much as a step.

    The caller must keep the room, and any array in the tuple, alive.
    """

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        assert context.get_abi_sizeof(args[0].type) <= 8 * BOX_WORDS
        box = builder.bitcast(args[1], args[0].type.as_pointer())
        builder.store(args[0], box)
        # Hides where the pointer comes from, so that no read of a field can move ahead of this write.
        return builder.asm(ir.FunctionType(box.type, [box.type]), "", "=r,0,~{memory}", [box], side_effect=True)

    return _Box(content)(content, room), emit


@extending.infer_getattr
class _BoxFields(AttributeTemplate):
    key = _Box

    def generic_resolve(self, box: Any, name: str) -> Any:  # type: ignore[override]
        return box.content[box.content.fields.index(name)]


@extending.lower_getattr_generic(_Box)
def _read_field(context: Any, builder: ir.IRBuilder, kind: Any, box: ir.Value, name: str) -> Any:
    position = kind.content.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, box, 0, position))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    if not isinstance(kind.content[position], types.Array):
        return value
    view = context.make_array(kind.content[position])(context, builder, value)
    view.meminfo = ir.Constant(view.meminfo.type, None)  # reference counting is slow
    return view._getvalue()


def _primitive(signature: Any, emit: Any) -> Any:
    return signature, lambda context, builder, _, args: emit(builder, *args)


def _wide(builder: ir.IRBuilder, start: ir.Value, i: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(start, [i]), codegen.VECTOR.as_pointer())


def _load(builder: ir.IRBuilder, start: ir.Value, i: ir.Value) -> ir.Value:
    return builder.load(_wide(builder, start, i), align=8)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The start of an array, which the caller must keep alive."""
    return (
        types.CPointer(array.dtype)(array),
        lambda context, builder, _, args: context.make_array(array)(context, builder, args[0]).data,
    )


@intrinsic
def shift(_: Any, start: Any, i: Any) -> Any:
    return _primitive(start(start, types.int64), lambda b, start, i: b.gep(start, [i]))


@intrinsic
def load(_: Any, start: Any, i: Any) -> Any:
    return _primitive(vector(start, types.int64), _load)


@intrinsic
def store(_: Any, start: Any, i: Any, value: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        builder.store(args[2], _wide(builder, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(start, types.int64, vector), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _primitive(vector(types.float64), codegen.splat)


@intrinsic
def fma(_: Any, a: Any, x: Any, y: Any) -> Any:
    """a x + y, where a is a vector or a number."""

    def emit(builder: ir.IRBuilder, factor: ir.Value, *rest: ir.Value) -> ir.Value:
        return codegen.intrinsic(builder, "fmuladd", factor if a == vector else codegen.splat(builder, factor), *rest)

    return _primitive(vector(vector if a == vector else types.float64, vector, vector), emit)


@intrinsic
def larger_size(_: Any, x: Any, size: Any) -> Any:
    """The larger of |x| and `size`."""

    def emit(builder: ir.IRBuilder, x: ir.Value, size: ir.Value) -> ir.Value:
        own = codegen.intrinsic(builder, "fabs", x)
        return builder.select(builder.fcmp_ordered(">", own, size), own, size)

    return _primitive(vector(vector, vector), emit)


@intrinsic
def tolerance_weight(_: Any, y: Any) -> Any:
    """1 / (1 + |y|)."""
    one = codegen.constant(1)
    return _primitive(vector(vector), lambda b, y: b.fdiv(one, b.fadd(one, codegen.intrinsic(b, "fabs", y))))


@intrinsic
def add_square(_: Any, total: Any, x: Any, weight: Any) -> Any:
    """total + (x weight)^2."""
    return _primitive(
        vector(vector, vector, vector),
        lambda b, total, x, weight: codegen.intrinsic(b, "fmuladd", *[b.fmul(x, weight)] * 2, total),
    )


@intrinsic
def sum_of_lanes(_: Any, x: Any) -> Any:
    return _primitive(types.float64(vector), codegen.sum_of_lanes)


def combinations(rows: Sequence[Sequence[float]]) -> Any:
    """The function (r, out, y, h, k, n) that sets out = y + h x the sum of rows[r][j] x k_j, for vectors of length n.

    Each row has a loop of its own, which keeps its weights in registers and skips its zeros.
    """

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        r, out, y, h, k, n = args
        after = builder.append_basic_block()
        switch = builder.switch(r, after)
        for number, row in enumerate(rows):
            switch.add_case(r.type(number), case := builder.append_basic_block())
            builder.position_at_end(case)
            terms = [(weight, builder.gep(k, [builder.mul(n, n.type(j))])) for j, weight in enumerate(row) if weight]
            with cgutils.for_range_slice(builder, n.type(0), n, n.type(4)) as (i, _):
                total = codegen.constant(0)
                for weight, k_j in terms:
                    total = codegen.intrinsic(
                        builder, "fmuladd", codegen.constant(weight), _load(builder, k_j, i), total
                    )
                total = codegen.intrinsic(builder, "fmuladd", h, total, _load(builder, y, i))
                builder.store(total, _wide(builder, out, i), align=8)
            builder.branch(after)
        builder.position_at_end(after)
        return context.get_dummy_value()

    return intrinsic(lambda _, r, out, y, h, k, n: (types.none(types.int64, out, y, vector, k, types.int64), emit))


@intrinsic
def call(_: Any, address: Any, y: Any, out: Any, active: Any, tables: Any, offsets: Any, layout: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        builder.call(builder.inttoptr(args[0], codegen.SIGNATURE.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.none(address, y, out, active, tables, offsets, layout), emit


@compiled
def padded(count: int) -> int:
    return (count + 3) & -4


@compiled
def copy(target: Pointer, source: Pointer, count: int) -> None:
    for i in range(0, count, 4):
        store(target, i, load(source, i))


@compiled
def clear(target: Pointer, count: int) -> None:
    for i in range(0, count, 4):
        store(target, i, splat(0.0))
