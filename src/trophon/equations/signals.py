"""Time, and what depends on time alone. These are read by the equations, but are no part of the state vector."""

from __future__ import annotations

import math
from dataclasses import replace

from trophon.equations.calculus import differentiator
from trophon.equations.domains import ENDS
from trophon.equations.equation import Equation
from trophon.equations.expression import Expr, expression, walk
from trophon.equations.leaves import TIME, Signal, State
from trophon.equations.rewriting import rewriter
from trophon.equations.system import System

WAVES = ("sin", "cos")


def signals_in(system: System) -> list[Signal]:
    """Those that it reads, and those that they change by."""
    read = [expr for expr in system.nodes() if isinstance(expr, Signal)]
    return list(dict.fromkeys([*read, *(signal.rate for signal in read if isinstance(signal.rate, Signal))]))


def autonomous(system: System) -> System:
    """With each signal as one more state, after the others, so that an implicit step has its exact slopes too."""
    states = {
        signal: State(per=signal.per, within=ENDS[signal.per][1] if signal.per in ENDS else None, name=signal.name)
        for signal in signals_in(system)
    }
    hide, zero = rewriter(lambda expr: states[expr] if isinstance(expr, Signal) else expr), expression(0)
    added = [Equation(state, zero, zero, hide(signal.rate)) for signal, state in states.items()]
    return replace(found := system.rewritten(hide), equations=(*found.equations, *added))


def frequencies(system: System) -> list[Expr] | None:
    """Cycles per unit of time of each wave, or None if the equations read the time in any other way."""
    roots, partials, found = system.terms(), differentiator(), []
    if any(expr is TIME for expr in walk(roots, lambda expr: expr.op not in WAVES)):
        return None
    for wave in walk(roots):
        if wave.op in WAVES and any(expr is TIME for expr in walk([wave])):
            speed = partials(wave.args[0]).get((TIME, ()))
            others = [e for e in walk([wave]) if e.dynamic and (e.op in ("less", "sum") or not (e.args or e is TIME))]
            if speed is None or speed.dynamic or others:
                return None
            found.append(speed / (2 * math.pi))
    return found
