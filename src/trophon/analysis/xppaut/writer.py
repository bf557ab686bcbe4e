"""A model's expressions as XPPAUT's formulas, written out species by species."""

from __future__ import annotations

import math
import re
from itertools import count
from typing import NamedTuple

import numpy as np

from trophon.analysis.xppaut import timing
from trophon.engine.settings import Settings
from trophon.equations.domains import WEB, Domain, Map, whole
from trophon.equations.expression import OPERATIONS, Expr
from trophon.equations.leaves import DENSITY, TIME, Fact, Fraction, Leaf, Level, Parameter, Signal
from trophon.equations.recursion import remembered
from trophon.equations.signals import signals_in
from trophon.equations.system import ZERO
from trophon.errors import InputError
from trophon.models import Model, dynamics_of

# Measured on XPPAUT 6.11. It also takes only 10 characters of a name, in either case, and 1,024 of a line.
MOST_PARAMETERS, MOST_VARIABLES = 290, 1940
LONGEST_TERM = 200  # so that the three arms of an `if` fit on a line
STEM = 5  # leaves room for "_" and four digits
STEPS = 1000
GONE = 1e4  # stands for an infinite logarithm or logit
SEED = math.log(1e-15)  # where the logarithm or logit starts of a state that is at a bound, but has an inflow

SUM, PRODUCT, POWER, ATOM = range(4)
# The text of each operation, how tightly it binds, and how tightly each argument must.
FORMS = {
    "add": ("{}+{}", SUM, (SUM, SUM)),
    "sub": ("{}-{}", SUM, (SUM, PRODUCT)),
    "mul": ("{}*{}", PRODUCT, (PRODUCT, PRODUCT)),
    "div": ("{}/{}", PRODUCT, (PRODUCT, POWER)),
    "pow": ("{}^{}", POWER, (ATOM, ATOM)),
    "exp": ("exp({})", ATOM, (SUM,)),
    "log": ("ln({})", ATOM, (SUM,)),
    "sin": ("sin({})", ATOM, (SUM,)),
    "cos": ("cos({})", ATOM, (SUM,)),
    "logistic": ("1/(1+exp(-{}))", PRODUCT, (ATOM,)),
    "less": ("({}<{})", ATOM, (ATOM, ATOM)),
    "where": ("(if({})then({})else({}))", ATOM, (SUM, SUM, SUM)),
}


class Formula(NamedTuple):
    text: str
    binding: int = ATOM


class Writer:
    """Whatever the web and the fixed values decide is worked out here, so that only what can change is written."""

    def __init__(self, model: Model, wanted: list[str], end: float) -> None:
        self.model, self.end, dynamics = model, end, dynamics_of(model)
        self.dynamics, self.setting, self.web = dynamics, dynamics.setting, dynamics.web
        self.parameters: dict[tuple[str, int], tuple[str, str]] = {}
        self.terms: list[str] = []
        self._stems: dict[tuple[str, str], str] = {}
        self._done: dict[tuple[Expr, int], Formula | float] = {}
        self._worked_out = remembered(self._work_out)
        self._living: dict[int, Formula | float] = {}
        self._facts: dict[Expr, np.ndarray] = {}
        self._members: dict[Map, list[np.ndarray]] = {}
        self._check_room()
        self._states = {
            state.name: [self._name(state, i) for i in range(state.per.size(self.web))]
            for state in dynamics.system.states
        }
        self._adjustable = self._choose(wanted)

    def equations(self, settings: Settings, log: bool) -> list[str]:
        dynamics, system = self.dynamics, self.dynamics.system
        names = self._states[DENSITY.name]
        coordinates = dynamics.start()
        out = np.isinf(coordinates) & ~dynamics.open
        if log and not (signals_in(system) or len(timing.jumps(self.model, self.end))):
            out |= dynamics.without_source(np.where(coordinates <= ZERO, 0, np.nan), dynamics.open) == 0
        seeded = np.where(dynamics.open & ~out & (abs(coordinates) >= -ZERO), -SEED * np.sign(coordinates), coordinates)
        start = seeded.clip(-GONE, GONE) if log else dynamics.initial()
        for _, i, factor, addend in timing.jumps(self.model, 0):
            value = max(factor * (math.exp(start[i]) if log else start[i]) + addend, 0)
            start[i] = value if not log else math.log(value) if value else -GONE
        for _, i, _, addend in timing.jumps(self.model, self.end):
            out[i] &= addend <= 0
        gone, species = -GONE if log else 0.0, self.web.n_species
        removing = settings.extinction == "remove" and settings.threshold > 0
        present = [f"({name}>{_text(settings.log_threshold if log else settings.threshold)})" for name in names]
        # XPPAUT's events interpolate every state across a whole output step, which spoils the run. Instead a species
        # below the threshold counts as absent, and keeps falling so that it cannot return, unless it has an inflow.
        falling = _text(-10 * STEPS / settings.t_end)
        density = system.coordinates[DENSITY] if log else DENSITY
        for i, label in enumerate(self.web.names):
            if removing:
                self._living[i] = Formula(present[i])
            elif not dynamics.open[i]:
                self._living[i] = float(not out[i])  # however small it gets
            if removing and not dynamics.open[i]:
                seen = Formula(f"if{present[i]}then({names[i]})else({_text(gone)})")
                self._done[density, i] = self._term(seen, f"unless extinct, {label}")
        lines = []
        for equation in system.equations:
            state = equation.state
            rate = system.in_coordinates(equation.coordinate_rate) if log else equation.derivative
            for i, name in enumerate(self._states[state.name]):
                n = dynamics.slices[state.name].start + i
                text = "0" if log and out[n] else _text(self.value(rate, i, state.per))
                for number, noise in enumerate(system.noises, 1):
                    if noise.state is state and (amplitude := self.value(noise.amplitude, i, state.per)) != 0:
                        self.terms.append(f"wiener w{number}x{i + 1}")
                        text += f"+{_text(amplitude, PRODUCT)}*w{number}x{i + 1}"
                if isinstance(state, Level) or (dynamics.open[n] and not log):
                    text = self._within_bounds(name, text, isinstance(state, Fraction | Level))
                elif n < species and removing and not dynamics.open[n]:
                    text = f"if{present[n]}then({text})else({falling if log else f'{falling}*{name}'})"
                lines += [
                    comment(f"{name}: {dynamics.labels[n]}"),
                    f"{name}'={text}",
                    f"init {name}={float(start[n])}",
                ]
        return lines + timing.flags(self.model, names, self.end, log)

    def _within_bounds(self, name: str, text: str, up_to_one: bool) -> str:
        """At an end of its range, a state moves only inward."""
        rate = _text(self._term(Formula(text)))
        inside = f"(if({name}<1)then({rate})else(min({rate},0)))" if up_to_one else rate
        return f"if({name}>0)then({inside})else(max({rate},0))"

    def value(self, expr: Expr, i: int, seen_by: Domain) -> Formula | float:
        key = expr, int(self.setting.index(whole(seen_by))[i]) if expr.per == WEB else i
        if key not in self._done:
            self._done[key] = self._worked_out(*key)
        return self._done[key]

    def _work_out(self, expr: Expr, i: int) -> Formula | float:
        match expr.op:
            case "constant":
                return float(expr.data)
            case "state" if isinstance(expr, Signal):
                return Formula("t") if expr is TIME else self._signal(expr, i)
            case "state" | "coordinate":
                return Formula(self._states[expr.data][i])
            case "gather":
                return self.value(expr.args[0], int(self.setting.index(expr.data)[i]), expr.data.target)
            case "named":
                return self._term(self.value(expr.args[0], i, expr.per), self._label(expr, i))
            case "sum":
                found: Formula | float = 0.0
                for member in self._group(expr.data)[i]:
                    found = self._apply("add", found, self.value(expr.args[0], int(member), expr.data.source))
                return self._term(found) if len(_text(found)) > LONGEST_TERM / 4 else found
            case "less" if (species := self._asked_about(expr, i)) in self._living:
                return self._living[species]
            case "missing":
                return float(isinstance(found := self.value(expr.args[0], i, expr.per), float) and math.isnan(found))
            case "where" if isinstance(condition := self.value(expr.args[0], i, expr.per), float):
                return self.value(expr.args[1 if condition else 2], i, expr.per)
            case "mul" if self._vanishes(expr, i):
                return 0.0
        if isinstance(expr, Parameter):
            return self._parameter(expr, i)
        if isinstance(expr, Fact):
            if expr not in self._facts:
                self._facts[expr] = self.setting.spread(np.asarray(expr.read(self.web), dtype=float), expr.per)
            return float(self._facts[expr][i])
        return self._apply(expr.op, *(self.value(arg, i, expr.per) for arg in expr.args))

    def _signal(self, signal: Signal, i: int) -> Formula | float:
        found: Formula | float = 0.0
        for piece in timing.pieces(self.model, signal.name, i, self.end):
            found = self._apply("add", found, Formula(piece, PRODUCT))
        return self._term(found, self._label(signal, i))

    def _asked_about(self, comparison: Expr, i: int) -> int:
        """The species of which a comparison asks whether it is living, or -1."""
        bound, value = comparison.args
        while value.op == "gather":
            value, i = value.args[0], int(self.setting.index(value.data)[i])
        logarithm = self.dynamics.system.coordinates[DENSITY]
        return i if (value is DENSITY and bound.equals(0)) or (value is logarithm and bound.equals(ZERO)) else -1

    def _vanishes(self, product: Expr, i: int) -> bool:
        """Look at fixed factors first, so that a term that they switch off declares nothing."""
        return any(self.value(arg, i, product.per) == 0 for arg in sorted(product.args, key=lambda arg: arg.dynamic))

    def _apply(self, op: str, *args: Formula | float) -> Formula | float:
        if all(isinstance(arg, float) for arg in args):
            with np.errstate(all="ignore"):
                return float(OPERATIONS[op](*args))
        a, b = args[0], args[-1]
        if (op, a) in (("add", 0), ("mul", 1)):
            return b
        if (op, b) in (("add", 0), ("sub", 0), ("mul", 1), ("div", 1), ("pow", 1)) or (op, a) == ("div", 0):
            return a
        form, binding, needs = FORMS[op]
        found = Formula(form.format(*map(_text, args, needs)), binding)
        return self._term(found) if len(found.text) > LONGEST_TERM else found

    def _term(self, value: Formula | float, label: str = "") -> Formula | float:
        if isinstance(value, float) or re.fullmatch(r"\w+", value.text):
            return value
        name = f"u{len(self.terms) + 1}"  # every other name has an underscore
        self.terms.append((comment(f"{name}: {label}") + "\n" if label else "") + f"{name}={value.text}")
        self._check_room()
        return Formula(name)

    def _parameter(self, parameter: Parameter, i: int) -> Formula | float:
        values = self.setting.parameters[parameter.name]
        shared = np.ndim(values) == 0
        value, key = float(values if shared else values[i]), (parameter.name, -1 if shared else i)
        if parameter.name not in self._adjustable or math.isnan(value):
            return value
        name = self._name(parameter, None if shared else i)
        label = parameter.name if shared else self._label(parameter, i)
        self.parameters[key] = name, f"{comment(f'{name}: {label}')}\npar {name}={value!r}"
        return Formula(name)

    def _choose(self, wanted: list[str]) -> set[str]:
        """The parameters that there is room for: those asked for, then those with the fewest values."""
        used = [e for e in self.dynamics.system.nodes() if isinstance(e, Parameter) and not (e.flag or e.choices)]
        sizes = {e.name: int(np.sum(~np.isnan(self.setting.parameters[e.name]))) for e in used}
        chosen, room = set(), MOST_PARAMETERS
        for name in sorted(sizes, key=lambda name: (name not in wanted, sizes[name], name)):
            if sizes[name] <= room:
                chosen.add(name)
                room -= sizes[name]
            elif name in wanted:
                raise InputError(
                    f"free: '{name}' has {sizes[name]} values, and XPPAUT takes {MOST_PARAMETERS} parameters in all. "
                    "Give it one value for the whole web, or free fewer."
                )
        return chosen

    def _name(self, leaf: Leaf, i: int | None) -> str:
        """The underscore keeps a name clear of XPPAUT's own words, such as t and pi."""
        if (key := (leaf.op, leaf.name)) not in self._stems:
            taken = {stem.lower() for stem in self._stems.values()}
            own = [re.sub(r"^[\d]+", "", re.sub(r"[^A-Za-z\d]", "", s))[:STEM] for s in (leaf.symbol or "", leaf.name)]
            spare = next(f"q{n}" for n in count(1) if f"q{n}" not in taken)
            self._stems[key] = next((stem for stem in own if stem and stem.lower() not in taken), spare)
        return f"{self._stems[key]}_{'all' if i is None or (leaf.per == WEB and self.setting.patches == 1) else i + 1}"

    def _label(self, expr: Expr, i: int) -> str:
        return f"{expr.data}[{label}]" if (label := expr.per.labels(self.web)[i]) else expr.data

    def _group(self, by: Map) -> list[np.ndarray]:
        if by not in self._members:
            index = self.setting.index(by)
            self._members[by] = [np.flatnonzero(index == target) for target in range(by.target.size(self.web))]
        return self._members[by]

    def _check_room(self) -> None:
        if self.dynamics.size + len(self.terms) > MOST_VARIABLES:
            raise InputError(
                f"XPPAUT takes {MOST_VARIABLES} states and intermediate terms in all, and this model, with "
                f"{self.dynamics.size} states, needs more. Use a smaller web."
            )


def _text(value: Formula | float, binding: int = SUM) -> str:
    if isinstance(value, Formula):
        return value.text if value.binding >= binding else f"({value.text})"
    # XPPAUT cannot spell infinity or NaN. They arise only in the arm of an `if` that is not taken.
    number = float(np.nan_to_num(value, posinf=1e300, neginf=-1e300)) + 0.0
    return f"({number!r})" if number < 0 else repr(number)


def comment(text: str) -> str:
    """Names are arbitrary text, and XPPAUT acts on some characters even in a comment."""
    plain = re.sub(r"[^A-Za-z0-9 _.,:>()+-]", "?", text.replace("[", "(").replace("]", ")"))
    return f"# {plain[:LONGEST_TERM]}"
