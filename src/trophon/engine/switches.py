"""Finds, in the equations, the quantities that change sign where a rate may do something sudden."""

from trophon.equations.calculus import differentiator
from trophon.equations.domains import SPECIES, WEB
from trophon.equations.elementary import cos, sin
from trophon.equations.expression import Expr, expression, walk, where
from trophon.equations.leaves import Fact, Fraction, Level, Parameter, Positive, Shares, State
from trophon.equations.ranges import extreme_of
from trophon.equations.recursion import remembered
from trophon.equations.rewriting import rebuild
from trophon.equations.signals import WAVES

TIE = 1e-11  # two sides of a comparison that are this close, relative to their size, have met
SHOULDER = 4  # within this of its centre, a logistic or an exponential is seen to rise
SHARP = ("less", "exp", "logistic", "pow")
STEEP = 8  # a higher power of a hump is a pulse, and of a wave a train of them
DEEP = 100  # so is the inverse of a wave that ranges over more than this factor
CREST = 1e-3  # radians, within which a wave is at its crest


def switches(rates: list[Expr]) -> list[Expr]:
    """Comparisons, and the centres of logistics, exponentials and peaks such as 1 / (1 + (x - a)^2)."""
    found: dict[Expr, None] = {}
    signs = _Signs()

    @remembered
    def visit(expr: Expr, applies: Expr, is_sharpened: bool) -> None:
        """`applies` is 0 in a branch that the parameters switch off."""
        if not expr.dynamic:
            return
        found.update(dict.fromkeys(applies * switch for switch in signs.switches_of(expr, is_sharpened)))
        first, *rest = expr.args or (expr,)
        if expr.op == "where" and first.per == WEB and not first.dynamic:
            visit(rest[0], where(first, applies, 0), is_sharpened)
            visit(rest[1], where(first, 0, applies), is_sharpened)
            return
        is_ramp = _is_clamp_of_a_sum(expr)
        for position, arg in enumerate(rest if is_ramp else expr.args):
            visit(arg, applies, is_sharpened or is_ramp or expr.op in SHARP or (expr.op == "div" and position == 1))

    for rate in rates:
        visit(rate, expression(1), False)
    return list(found)


def angles(terms: list[Expr], switches: list[Expr]) -> list[Expr]:
    """The arguments of the sines and cosines that change, of which a step may turn only so much.

    A switch's tangents show that it may cross 0 at a wave's crest only from near the crest, and nearer still if the
    wave is raised to a power. Such an angle is given as a multiple, which shortens the steps by as much.
    """
    powers = [expr.args[0] for expr in walk(switches) if expr.op == "pow"]
    squares = [expr.args[0] for expr in walk(switches) if expr.op == "mul" and expr.args[0] is expr.args[1]]
    multiples: dict[Expr, int] = {}
    for multiple, roots in ((1, terms), (2, switches), (6, powers + squares)):
        multiples |= {expr.args[0]: multiple for expr in walk(roots) if expr.op in WAVES and expr.dynamic}
    return [multiple * angle for angle, multiple in multiples.items()]


def _crests(expr: Expr) -> list[Expr]:
    """The slopes of what a high power, or a denominator such as 1.001 - sin(t), turns into pulses."""
    base = expr.args[expr.op == "div"]
    waves = [e for e in walk([base], lambda e: e.op != "sum") if e.op in WAVES and e.dynamic]
    if expr.op == "pow":
        is_steep = abs(expr.args[1]) > STEEP if expr.args[1].per == WEB else 1
        if not waves and _reads_signed_state(base):
            turns = (is_steep * slope for (e, _), slope in differentiator()(base).items() if type(e) is State)
            return [switch for switch in turns if switch.dynamic]
    elif len(waves) == 1 and not (high := _with(base, waves[0], 1)).dynamic:
        high, low = abs(high), abs(_with(base, waves[0], -1))
        is_steep = (high > DEEP * low) + (low > DEEP * high)
    else:
        return []
    slopes = [(cos if wave.op == "sin" else sin)(wave.args[0]) for wave in waves]
    return [switch for slope in slopes if not (switch := is_steep * where(abs(slope) < CREST, 0, slope)).equals(0)]


def _midpoints(power: Expr, rest: Expr) -> list[Expr]:
    """Where a steep Hill function of time, such as 1 / (1 + (t / 20)^50), is half way."""
    if power.op != "pow" or rest.dynamic or (exponent := power.args[1]).dynamic or exponent.per != WEB:
        return []
    if not _reads_signed_state(power):
        return []
    switch = where(abs(exponent) > STEEP, power.args[0] - abs(rest) ** (1 / exponent), 0)
    return [switch] * switch.dynamic


def _reads_signed_state(expr: Expr) -> bool:
    return any(type(e) is State for e in walk([expr], lambda e: e.op != "sum"))


def _with(expr: Expr, part: Expr, value: float) -> Expr:
    new = {part: expression(value)}
    for e in walk([expr], lambda e: e.dynamic):
        new.setdefault(e, rebuild(e, tuple(new[arg] for arg in e.args)) if e.dynamic else e)
    return new[expr]


def _is_clamp_of_a_sum(expr: Expr) -> bool:
    """On links, as in diet choice, such a ramp does not jump, and is met too often to be worth a stop."""
    if expr.per in (WEB, SPECIES) or not extreme_of(expr):
        return False
    return not all(arg.dynamic for arg in expr.args) and any(e.op == "sum" and e.dynamic for e in walk([expr]))


class _Signs:
    def __init__(self) -> None:
        self.is_signed, self.signed_factors = remembered(self._is_signed), remembered(self._signed_factors)

    def switches_of(self, expr: Expr, is_sharpened: bool) -> list[Expr]:
        if expr.op == "less":
            a, b = expr.args
            only_touches = (a.equals(0) and not self.is_signed(b)) or (b.equals(0) and not self.is_signed(a))
            return [] if only_touches else [where(abs(b - a) < TIE * (abs(a) + abs(b)), 0, b - a)]
        if expr.op in ("logistic", "exp") and self.is_signed(expr.args[0]):
            return [where(abs(expr.args[0]) < SHOULDER, 0, expr.args[0])]
        if expr.op == "add" and is_sharpened:
            return _midpoints(*expr.args) + _midpoints(*expr.args[::-1])
        factors = self.signed_factors(expr) if is_sharpened and expr.op in ("mul", "pow") else []
        return (factors if len(factors) > 1 else []) + (_crests(expr) if expr.op in ("pow", "div") else [])

    def _signed_factors(self, expr: Expr) -> list[Expr]:
        if expr.op in ("mul", "named", "gather", "div"):
            return [factor for arg in expr.args[: 1 if expr.op == "div" else 2] for factor in self.signed_factors(arg)]
        if expr.op == "pow":
            return 2 * self.signed_factors(expr.args[0])
        if not (expr.dynamic and self.is_signed(expr)):
            return []
        # The complement of a bounded trait, such as 1 - b, never changes sign.
        states = [leaf for leaf in walk([expr]) if isinstance(leaf, State)]
        return [expr] * (not all(isinstance(state, Fraction | Level | Shares) for state in states))

    def _is_signed(self, expr: Expr) -> bool:
        """Whether it may be negative, or come near 0 as a difference does. `range_of` would rule out the second."""
        if isinstance(expr, State):
            return not isinstance(expr, Positive | Fraction | Level)
        if isinstance(expr, Parameter):
            return expr.minimum < 0 and not (expr.positive or expr.flag or expr.choices)
        if isinstance(expr, Fact):
            return expr.signed
        if expr.op == "constant":
            return bool(expr.data < 0)
        if expr.op in ("exp", "logistic", "less", "missing"):
            return False
        return expr.op in ("sub", "log", *WAVES) or any(map(self.is_signed, expr.args[-2:]))
