"""Arithmetic on the processor's vectors, written as LLVM. Each lane's result depends on that lane alone."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from llvmlite import ir

from trophon.engine.cache import processor
from trophon.errors import InputError

# Numbers in a vector. NEON holds two, and is kept busier by two vectors at a time.
WIDTH = int(os.environ.get("TROPHON_WIDTH") or (8 if "+avx512f" in processor()[1] else 4))
if WIDTH not in (2, 4, 8):
    raise InputError(f"TROPHON_WIDTH must be 2, 4 or 8, not {WIDTH}. Unset it to use the processor's own.")
NARROW = min(WIDTH, 4)  # where each number has to be fetched on its own, wider vectors only add empty lanes
HAS_TABLES = WIDTH == 8 and "+avx512f" in processor()[1]  # one instruction looks up a vector among 16 numbers
DOUBLE, SINGLE, INT, WORD = ir.DoubleType(), ir.FloatType(), ir.IntType(32), ir.IntType(64)


class Precision(NamedTuple):
    real: ir.Type
    bits: int
    fraction_bits: int
    exp: tuple[float, ...]  # the polynomial that matches exp at the Chebyshev nodes of |r| < log(2) / 2
    safe: tuple[float, float]  # sizes that a constant may have


# fmt: off
FULL = Precision(DOUBLE, 64, 52, (
    1.0, 1.0000000000000067, 0.5000000000000006, 0.16666666666554406, 0.04166666666657314, 0.008333333385667782,
    0.0013888888932488599, 0.00019841170270440067, 2.4801504346997686e-05,
    2.764018079620985e-06, 2.7626357241447223e-07,
), (0, math.inf))
FAST = Precision(SINGLE, 32, 23, (
    1, 1.00000004, 0.500000005, 0.166664155, 0.0416663529, 0.0083751264, 0.00139411085,
), (1e-30, 1e30))
# With tables, k goes in sixteenths, so that r is as much smaller and needs fewer terms.
FINE_EXP = (
    1.0, 1.0000000000000022, 0.5000000000000003, 0.16666666662844726, 0.04166666666188925, 0.008333496248686918,
    0.0013889092532749104,
)
# fmt: on
SIXTEENTHS = [round((2 ** (j / 16) - 1 - j / 16) * 2**52) for j in range(16)]  # turn the bits of j / 16 into 2^(j / 16)


@contextmanager
def counting(builder: ir.IRBuilder, start: ir.Value, stop: ir.Value, step: int = 1) -> Iterator[ir.Value]:
    """What is written inside this is the body of a loop."""
    before, top, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.cbranch(builder.icmp_signed("<", start, stop), top, after)
    builder.position_at_end(top)
    i = builder.phi(WORD)
    i.add_incoming(start, before)
    yield i
    i.add_incoming(following := builder.add(i, WORD(step)), builder.block)
    builder.cbranch(builder.icmp_signed("<", following, stop), top, after)
    builder.position_at_end(after)


class Vectors:
    """Writes operations on vectors of one width and precision."""

    def __init__(self, builder: ir.IRBuilder, width: int = WIDTH, precision: Precision = FULL) -> None:
        self.builder, self.width, self.precision = builder, width, precision
        self.type = ir.VectorType(precision.real, width)
        self.integers = ir.VectorType(ir.IntType(precision.bits), width)

    def constant(self, value: float) -> ir.Constant:
        low, high = self.precision.safe
        value = math.copysign(min(max(abs(value), low), high), value) if 0 < abs(value) < math.inf else value
        return ir.Constant(self.type, [value] * self.width)

    def intrinsic(self, name: str, *args: ir.Value) -> ir.Value:
        module, name = self.builder.module, f"llvm.{name}.v{self.width}f{self.precision.bits}"
        kind = ir.FunctionType(self.type, [self.type] * len(args))
        return self.builder.call(module.globals.get(name) or ir.Function(module, kind, name), args)

    def splat(self, value: ir.Value) -> ir.Value:
        first = self.builder.insert_element(self.constant(0), value, INT(0))
        return self.builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INT, self.width), [0] * self.width))

    def clipped(self, x: ir.Value, size: float) -> ir.Value:
        b = self.builder
        for beyond, bound in (("<", -size), (">", size)):
            x = b.select(b.fcmp_ordered(beyond, x, limit := ir.Constant(self.type, [bound] * self.width)), limit, x)
        return x

    def in_any_lane(self, holds: ir.Value) -> ir.Value:
        lanes = ir.IntType(self.width)
        return self.builder.icmp_unsigned("!=", self.builder.bitcast(holds, lanes), lanes(0))

    def exp(self, xs: Sequence[ir.Value]) -> list[ir.Value]:
        """exp(x) = 2^k exp(r), as exact as the last digit of x allows. Outside the range it gives 0, or saturates.

        Several at once are faster, since the processor can work on one while it waits for another.
        """
        b, (_, bits, fraction, terms, _) = self.builder, self.precision
        bias = 2 ** (bits - fraction - 2) - 1
        finer, terms = (4, FINE_EXP) if HAS_TABLES and self.precision is FULL else (0, terms)

        def fma(*terms: Sequence[ir.Value] | float) -> list[ir.Value]:
            columns = (term if isinstance(term, Sequence) else [self.constant(term)] * len(xs) for term in terms)
            return [self.intrinsic("fmuladd", *row) for row in zip(*columns, strict=True)]

        xs = [self.clipped(x, bias * math.log(2)) for x in xs]
        rounder = 1.5 * 2 ** (fraction - finer) + bias  # leaves k + bias, the exponent field of 2^k, in the lowest bits
        shifted = fma(xs, 1 / math.log(2), rounder)
        r = fma([b.fsub(k, self.constant(rounder)) for k in shifted], -math.log(2), xs)
        square = [b.fmul(x, x) for x in r]
        even, odd = fma(square, terms[-1], terms[-3]), fma(square, terms[-2], terms[-4])
        for n in range(len(terms) - 5, 0, -2):
            even, odd = fma(even, square, terms[n]), fma(odd, square, terms[n - 1])
        value = fma(odd, r, fma(even, square, terms[0]))
        shift = ir.Constant(self.integers, [fraction - finer] * self.width)
        ks = [b.bitcast(k, self.integers) for k in shifted]
        scales = (b.add(b.shl(k, shift), self._look_up(SIXTEENTHS, k)) if finer else b.shl(k, shift) for k in ks)
        return [b.fmul(x, b.bitcast(scale, self.type)) for x, scale in zip(value, scales, strict=True)]

    def _look_up(self, table: Sequence[int], index: ir.Value) -> ir.Value:
        """One of 16 words, by the lowest bits."""
        b, words, name = self.builder, ir.VectorType(WORD, 8), "llvm.x86.avx512.vpermi2var.q.512"
        permute = b.module.globals.get(name) or ir.Function(b.module, ir.FunctionType(words, [words] * 3), name)

        def resized(x: ir.Value, width: int) -> ir.Value:
            lanes = [lane % self.width for lane in range(width)]
            return b.shuffle_vector(x, x, ir.Constant(ir.VectorType(INT, width), lanes))

        return resized(b.call(permute, [words(table[:8]), resized(index, 8), words(table[8:])]), self.width)

    def sine(self, x: ir.Value, turn: float = 0) -> ir.Value:
        """sin(x + turn pi) = (-1)^k sin(r), with |r| <= pi / 2, by Taylor's series. In double precision only."""
        b, number, rounder = self.builder, self.constant, 1.5 * 2**52

        def fma(*terms: ir.Value | float) -> ir.Value:
            return self.intrinsic("fmuladd", *(t if isinstance(t, ir.Value) else number(t) for t in terms))

        shifted = b.fadd(fma(x, 1 / math.pi, turn), number(rounder)) if turn else fma(x, 1 / math.pi, rounder)
        k = b.fsub(shifted, number(rounder))
        k = b.fsub(k, number(turn)) if turn else k
        r = fma(k, -math.sin(math.pi), fma(k, -math.pi, x))  # the sine of the rounded pi is what the rounding left out
        terms: list[ir.Value | float] = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)]
        power = r
        while len(terms) > 1:  # Estrin's scheme: every rate waits for this, so its depth counts
            power = b.fmul(power, power)
            terms = [
                fma(terms[n + 1], power, terms[n]) if terms[n + 1 :] else terms[n] for n in range(0, len(terms), 2)
            ]
        sign = b.shl(b.bitcast(shifted, self.integers), ir.Constant(self.integers, [63] * self.width))
        return b.fmul(b.bitcast(b.xor(b.bitcast(r, self.integers), sign), self.type), terms[0])

    def log(self, x: ir.Value) -> ir.Value:
        """Of positive, normal doubles: log(2^k m) = k log(2) + 2 artanh((m - 1) / (m + 1)), with m near 1."""
        b, one, shift = self.builder, self.constant(1), ir.Constant(self.integers, [52] * self.width)
        bits, root = b.bitcast(x, self.integers), b.bitcast(self.constant(math.sqrt(0.5)), self.integers)
        k = b.ashr(b.sub(bits, root), shift)
        m = b.bitcast(b.sub(bits, b.shl(k, shift)), self.type)
        s = b.fdiv(b.fsub(m, one), b.fadd(m, one))
        power, terms = s, [self.constant(2 / n) for n in range(1, 23, 2)]
        while len(terms) > 1:  # Estrin's scheme, in which few steps wait for each other
            power, pairs = b.fmul(power, power), zip(terms[::2], terms[1::2], strict=False)
            terms = [self.intrinsic("fmuladd", odd, power, even) for even, odd in pairs] + terms[-1:] * (len(terms) % 2)
        (series,) = terms
        whole = b.sitofp(b.trunc(k, ir.VectorType(INT, self.width)), self.type)
        return self.intrinsic("fmuladd", whole, self.constant(math.log(2)), b.fmul(s, series))

    def pow(self, x: ir.Value, y: ir.Value) -> ir.Value:
        """exp(y log(x)), as for a state that is held as a logarithm. Unusual lanes go to the C library, one by one."""
        b, zero = self.builder, self.constant(0)
        exponent = b.fmul(y, self.log(x))
        is_usual = b.and_(b.fcmp_ordered(">", x, self.constant(1e-300)), b.fcmp_ordered("<", x, self.constant(1e300)))
        is_usual = b.and_(is_usual, b.fcmp_ordered("<", self.intrinsic("fabs", exponent), self.constant(700)))
        is_known = b.or_(is_usual, b.and_(b.fcmp_ordered("==", x, zero), b.fcmp_ordered(">", y, zero)))
        quick, before = b.select(is_usual, self.exp([exponent])[0], zero), b.block
        with b.if_then(self.in_any_lane(b.not_(is_known)), likely=False):
            slow, inside = b.select(is_known, quick, self.intrinsic("pow", x, y)), b.block
        found = b.phi(self.type)
        found.add_incoming(quick, before)
        found.add_incoming(slow, inside)
        return found

    def operation(self, op: str, *args: ir.Value) -> ir.Value:
        """One of the expressions' elementwise operations."""
        b, first, last, zero, one = self.builder, args[0], args[-1], self.constant(0), self.constant(1)
        match op:
            case "add" | "sub" | "mul" | "div":
                return getattr(b, f"f{op}")(first, last)
            case "exp":
                return self.exp([first])[0]
            case "sin" | "cos":
                return self.sine(first, 0.5 * (op == "cos"))
            case "pow" if self.precision is FULL and not isinstance(last, ir.Constant):
                return self.pow(first, last)
            case "logistic":
                return b.fdiv(one, b.fadd(one, self.exp([b.fneg(first)])[0]))
            case "less":
                return b.select(b.fcmp_ordered("<", first, last), one, zero)
            case "missing":
                return b.select(b.fcmp_unordered("uno", first, first), one, zero)
            case "where":
                return b.select(b.fcmp_unordered("!=", first, zero), args[1], last)
        return self.intrinsic(op, *args)
