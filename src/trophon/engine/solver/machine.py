"""What Numba lacks: raw pointers, four-wide arithmetic, and calls to a kernel by its address.

Webs are small, so the set-up of a NumPy-style array or of an auto-vectorised loop costs more than the work.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, njit, types
from numba.extending import models, register_model

from trophon.engine import codegen

Pointer: TypeAlias = Any
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
intrinsic: Callable[..., Any] = extending.intrinsic
compiled: Callable[..., Any] = njit(**_OPTIONS)


class _Vector(types.Type):
    pass


vector = _Vector("vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, codegen.VECTOR)


def _primitive(signature: Any, emit: Any) -> Any:
    return signature, lambda context, builder, _, args: emit(builder, *args)


def _wide(builder: ir.IRBuilder, start: ir.Value, i: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(start, [i]), codegen.VECTOR.as_pointer())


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
    return _primitive(vector(start, types.int64), lambda b, start, i: b.load(_wide(b, start, i), align=8))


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
    """a x + y, for a number a."""
    return _primitive(
        vector(types.float64, vector, vector),
        lambda b, a, x, y: codegen.intrinsic(b, "fmuladd", codegen.splat(b, a), x, y),
    )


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
