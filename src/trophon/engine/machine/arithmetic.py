"""Vectors in compiled Python: `+ - * /` work on them, and a number stands for the same in every lane."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from trophon.engine.machine.jit import STATUS, compiled, stop_if
from trophon.engine.machine.records import OUT_OF_BOUNDS, Floats
from trophon.engine.machine.vectors import DOUBLE, INT, SINGLE, WIDTH, WORD, Vectors, counting
from trophon.engine.machine.views import ViewType, element, intrinsic, row, tagged


class _Vector(types.Type):
    pass


vector, _FLOATS = _Vector("vector"), ViewType(float)
VECTOR, WORDS = ir.VectorType(DOUBLE, WIDTH), ir.VectorType(WORD, WIDTH)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def _wide(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return value if value.type == VECTOR else Vectors(builder).splat(value)


def _arithmetic(function: Any, name: str) -> None:
    @type_callable(function)
    def typing(_: Any) -> Any:
        return lambda a, b: vector if vector in (a, b) and {a, b} <= {vector, types.float64} else None

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        return Vectors(builder).operation(name, *(_wide(builder, arg) for arg in args))

    for kinds in ((_Vector, _Vector), (_Vector, types.Float), (types.Float, _Vector)):
        lower_builtin(function, *kinds)(emit)


for _function, _name in (
    (operator.add, "add"),
    (operator.sub, "sub"),
    (operator.mul, "mul"),
    (operator.truediv, "div"),
):
    _arithmetic(_function, _name)


def _lanewise(emit: Callable[..., ir.Value], *kinds: Any) -> Any:
    def lower(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        return emit(builder, *(_wide(builder, arg) for arg in args))

    return vector(*(kind if kind == vector else types.float64 for kind in kinds)), lower


def _extreme(beats: str, a: Any, b: Any) -> Any:
    def choose(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
        return builder.select((builder.icmp_signed if x.type == WORD else builder.fcmp_ordered)(beats, x, y), x, y)

    if vector in (a, b):
        return _lanewise(choose, a, b)
    kind = types.float64 if types.float64 in (a, b) else types.int64
    return kind(kind, kind), lambda context, builder, _, args: choose(builder, *args)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """Of numbers or vectors. If either is NaN it gives b, as does `smaller`."""
    return _extreme(">", a, b)


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    return _extreme("<", a, b)


@intrinsic
def splat(_: Any, x: Any) -> Any:
    return _lanewise(lambda builder, x: x, x)


@intrinsic
def size(_: Any, x: Any) -> Any:
    return _lanewise(lambda builder, x: Vectors(builder).intrinsic("fabs", x), x)


@intrinsic
def root(_: Any, x: Any) -> Any:
    return _lanewise(lambda builder, x: Vectors(builder).intrinsic("sqrt", x), x)


@intrinsic
def fma(_: Any, a: Any, x: Any, y: Any) -> Any:
    """a x + y."""
    return _lanewise(lambda builder, *args: Vectors(builder).intrinsic("fmuladd", *args), a, x, y)


@intrinsic
def where(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    return _lanewise(lambda builder, *args: Vectors(builder).operation("where", *args), condition, then, otherwise)


@intrinsic
def rough_log(_: Any, x: Any) -> Any:
    """Of a positive number, to within 0.35."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        exponent = builder.lshr(builder.bitcast(x, WORDS), ir.Constant(WORDS, [52] * WIDTH))
        shifted = builder.bitcast(
            builder.or_(exponent, builder.bitcast(Vectors(builder).constant(2**52), WORDS)), VECTOR
        )
        power = builder.fadd(
            builder.fsub(shifted, Vectors(builder).constant(2**52)), Vectors(builder).constant(0.5 - 1023)
        )
        return builder.fmul(power, Vectors(builder).constant(math.log(2)))

    return _lanewise(emit, x)


def _across_lanes(join: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        value, half = args[0], WIDTH
        while half := half // 2:
            turn = ir.Constant(ir.VectorType(INT, WIDTH), [lane ^ half for lane in range(WIDTH)])
            value = join(builder, value, builder.shuffle_vector(value, value, turn))
        return builder.extract_element(value, INT(0))

    return intrinsic(lambda _, x: (types.float64(vector), emit))


largest_lane = _across_lanes(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))
all_lanes = _across_lanes(lambda builder, x, y: builder.fadd(x, y))


def _address(builder: ir.IRBuilder, view: ir.Value, i: ir.Value) -> ir.Value:
    return builder.bitcast(element(builder, _FLOATS, view, i, WORD(WIDTH)), VECTOR.as_pointer())


def _load(builder: ir.IRBuilder, view: ir.Value, i: ir.Value) -> ir.Value:
    return tagged(builder.load(_address(builder, view, i), align=8), "float")


@intrinsic
def load(_: Any, view: Any, i: Any) -> Any:
    return vector(_FLOATS, types.int64), lambda context, builder, _, args: _load(builder, *args)


@intrinsic
def store(_: Any, view: Any, i: Any, value: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        tagged(builder.store(args[2], _address(builder, *args[:2]), align=8), "float")
        return context.get_dummy_value()

    return types.none(_FLOATS, types.int64, vector), emit


@intrinsic
def store_single(_: Any, view: Any, i: Any, value: Any) -> Any:
    """Into a view that holds two single-precision numbers in each item."""

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        pair = builder.bitcast(element(builder, _FLOATS, args[0], builder.lshr(args[1], WORD(1))), SINGLE.as_pointer())
        tagged(
            builder.store(builder.fptrunc(args[2], SINGLE), builder.gep(pair, [builder.and_(args[1], WORD(1))])),
            "float",
        )
        return context.get_dummy_value()

    return types.none(_FLOATS, types.int64, types.float64), emit


@intrinsic
def turn_square(_: Any, out: Any, order: Any, grid: Any, i: Any, j: Any) -> Any:
    """For a vector's length of rows from i and of columns from j, set out[order[column]][row] = grid[row][column]."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        out, order, grid, i, j = args
        kind, halves = signature.args[0], [range(WIDTH // 2), range(WIDTH // 2, WIDTH)]
        rows = [_load(builder, row(builder, kind, grid, builder.add(i, WORD(r))), j) for r in range(WIDTH)]
        zips = [ir.VectorType(INT, WIDTH)([lane + side for lane in half for side in (0, WIDTH)]) for half in halves]
        for _ in range(WIDTH.bit_length() - 1):
            rows = [builder.shuffle_vector(rows[r], rows[r + WIDTH // 2], z) for r in halves[0] for z in zips]
        for c, column in enumerate(rows):
            at = element(builder, signature.args[1], order, builder.add(j, WORD(c)))
            target = row(builder, kind, out, tagged(builder.load(builder.bitcast(at, WORD.as_pointer())), "int"))
            tagged(builder.store(column, _address(builder, target, i), align=8), "float")
        return context.get_dummy_value()

    return types.none(out, order, grid, types.int64, types.int64), emit


def _weighted(builder: ir.IRBuilder, weights: Sequence[float], kind: Any, k: ir.Value, i: ir.Value) -> ir.Value:
    total = None
    for j, weight in enumerate(weights):
        if weight:
            term = Vectors(builder).constant(weight), _load(builder, row(builder, kind, k, WORD(j)), i)
            total = builder.fmul(*term) if total is None else Vectors(builder).intrinsic("fmuladd", *term, total)
    return Vectors(builder).constant(0) if total is None else total


def weighted_sum(weights: Sequence[float]) -> Any:
    """The function (k, i) that gives the sum of weights[j] x the vector at k[j][i]."""

    def typing(_: Any, k: Any, i: Any) -> Any:
        return vector(k, types.int64), lambda context, builder, _, args: _weighted(builder, weights, k, *args)

    return intrinsic(typing)


def combinations(rows: Sequence[Sequence[float]]) -> Any:
    """The function (r, out, y, h, k, n) that sets the first n of out = y + h x the sum of rows[r][j] x k[j].

    Each row has a loop of its own, which skips its zeros. They are kept out of the caller, where the weights of all
    rows would compete for registers.
    """

    def emit(context: Any, caller: ir.IRBuilder, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(STATUS, [arg.type for arg in args])
        function = ir.Function(caller.module, kind, caller.module.get_unique_name("combination"))
        function.linkage = "internal"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        r, out, y, h, k, n = function.args
        after = builder.append_basic_block()
        switch = builder.switch(r, after)
        for number, weights in enumerate(rows):
            switch.add_case(WORD(number), case := builder.append_basic_block())
            builder.position_at_end(case)
            with counting(builder, WORD(0), n, WIDTH) as i:
                total = _weighted(builder, weights, signature.args[4], k, i)
                total = Vectors(builder).intrinsic("fmuladd", h, total, _load(builder, y, i))
                tagged(builder.store(total, _address(builder, out, i), align=8), "float")
            builder.branch(after)
        builder.position_at_end(after)
        builder.ret(STATUS(0))
        stop_if(caller, caller.icmp_signed("!=", caller.call(function, args), STATUS(0)), OUT_OF_BOUNDS)
        return context.get_dummy_value()

    return intrinsic(lambda _, r, out, y, h, k, n: (types.none(types.int64, out, y, vector, k, types.int64), emit))


@compiled
def padded(count: int) -> int:
    return (count + WIDTH - 1) & -WIDTH


@compiled
def copy(target: Floats, source: Floats) -> None:
    for i in range(0, len(target), WIDTH):
        store(target, i, load(source, i))


@compiled
def clear(target: Floats) -> None:
    for i in range(0, len(target), WIDTH):
        store(target, i, splat(0.0))
