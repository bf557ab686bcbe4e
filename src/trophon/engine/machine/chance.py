"""Random numbers that are functions of a key and a count, so that they depend on nothing that was drawn before."""

import math
from typing import Any

from llvmlite import ir
from numba import types

from trophon.engine.machine.arithmetic import VECTOR, WORDS, vector
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.vectors import INT, WIDTH, WORD, Vectors
from trophon.engine.machine.views import intrinsic


def _split_mix(builder: ir.IRBuilder, key: ir.Value, count: ir.Value) -> ir.Value:
    word = key.type
    z = builder.add(key, builder.mul(builder.add(count, word(1)), word(0x9E3779B97F4A7C15)))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        z = builder.mul(builder.xor(z, builder.lshr(z, word(shift))), word(factor))
    return z


@intrinsic
def scrambled(_: Any, key: Any, count: Any) -> Any:
    """Output number `count` of SplitMix64 from the seed `key` (Steele, Lea & Flood 2014). It can be a key in turn."""
    return types.int64(types.int64, types.int64), lambda context, builder, _, args: _split_mix(builder, *args)


@compiled
def exponential(key: int) -> float:
    return -math.log(((key & (2**52 - 1)) + 0.5) / 2**52)


@intrinsic
def normals(_: Any, key: Any, first: Any) -> Any:
    """A vector of them, from number `first` of this key's. Box and Muller's method, on the two halves of a word."""

    def emit(context: Any, b: ir.IRBuilder, _: Any, args: Any) -> Any:
        v = Vectors(b)
        key, first = (b.bitcast(v.splat(b.bitcast(arg, VECTOR.element)), WORDS) for arg in args)
        word = _split_mix(b, key, b.add(first, ir.Constant(WORDS, list(map(WORD, range(WIDTH))))))
        ends = word, b.lshr(word, WORDS(32))
        halves = (b.sitofp(b.trunc(end, ir.VectorType(INT, WIDTH)), VECTOR) for end in ends)
        radial, turn = (v.intrinsic("fmuladd", half, v.constant(2**-32), v.constant(2**-33)) for half in halves)
        radius = v.intrinsic("sqrt", b.fmul(v.constant(-2), v.log(b.fadd(radial, v.constant(0.5)))))
        return b.fmul(radius, v.sine(b.fmul(turn, v.constant(math.pi))))

    return vector(types.int64, types.int64), emit
