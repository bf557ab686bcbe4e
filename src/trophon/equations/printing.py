"""A system as equations for people to read: in plain text, LaTeX or MathML. It imports SymPy, so import it late."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from html import escape
from itertools import chain, count
from typing import Any, NamedTuple

import sympy
from sympy.core.symbol import Str

from trophon.equations.domains import CONSUMER, ENDS, LINK, RESOURCE, SPECIES, WEB, Domain, Map
from trophon.equations.expression import Expr, expression, named
from trophon.equations.leaves import TIME, Leaf, Signal
from trophon.equations.numpy_functions import written_as_call
from trophon.equations.printers import STYLES, Cases, Equal, Less, Quantity, Total, Unequal
from trophon.equations.recursion import remembered
from trophon.equations.relations import EVERYONE
from trophon.equations.rewriting import rewriter
from trophon.equations.system import EMPTY, System
from trophon.inputs.checks import one_of

# An element is () for the web, a letter for a species, (resource, consumer) for a link, and two elements for a pair.
Element = Any
LETTERS = "ijkln"
MOST_INLINED = 2  # quantities in a named term that is written out in place
MOST_NESTED = 40  # brackets within brackets, before a term gets a line of its own. SymPy cannot print many more
STEP = "step"
NOTES: dict[str, Callable[[str], str]] = {
    "text": str,
    "latex": lambda note: r"& \text{%s}" % re.sub(r"[_&%#$]", r"\\\g<0>", re.sub(r"[\\{}^~]", " ", note)),  # noqa: UP031
    "mathml": lambda note: f"<p>{escape(note)}</p>",
}


class Formula(NamedTuple):
    """`left = right`, or `d left / dt = right` if it is a rate. With no `left` it is a bare expression."""

    left: Any
    right: Any
    is_rate: bool = False

    def render(self, format: str = "text") -> str:
        printer, equation, rate, whole = STYLES[one_of("format", format, STYLES)]
        text = printer().doprint(self.right)
        if self.left is not None:
            text = (rate if self.is_rate else equation) % (printer().doprint(self.left), text)
        return whole % text


class Notation:
    """Turns expressions into SymPy's, with indices. No two things get the same symbol."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._symbols: dict[Any, str] = {}
        self._named: dict[Expr, Formula | None] = {}
        self._definitions: dict[str, Formula] = {}
        self._convert, self._in_steps = remembered(self._converted), _in_steps()

    def rates(self) -> list[Formula]:
        """The differential equations, each followed by the terms that it is the first to use."""
        rates = {e.state: e.derivative for e in self.system.equations}
        for noise in self.system.noises:
            rates[noise.state] += noise.amplitude * Signal(f"xi{self.system.noises.index(noise) + 1}", noise.state.per)
        return self.explained([self.formula(state, rate, is_rate=True) for state, rate in rates.items()])

    def formula(self, leaf: Leaf, value: Expr, *, is_rate: bool = False) -> Formula:
        return Formula(self.term(leaf), self.term(value, leaf.per), is_rate)

    def start(self, state: Leaf, value: Expr) -> Formula:
        symbol, *indices = self.term(state).args
        return Formula(Quantity(Str(f"{symbol}(0)"), *indices), self.term(value, state.per))

    def term(self, expr: Expr, per: Domain | None = None) -> Any:
        """An expression for species i, or for the link from j to k."""
        return self._term(self._in_steps(expression(expr)), per or expr.per)

    def _term(self, expr: Expr, per: Domain) -> Any:
        element = _usual(per)
        return self._convert(expr, element, frozenset(_letters(element)))

    def explained(self, formulas: list[Formula]) -> list[Formula]:
        found: dict[Formula, None] = {}

        def visit(formula: Formula) -> None:
            if formula not in found:
                found[formula] = None
                for name in sorted(str(quantity.args[0]) for quantity in formula.right.atoms(Quantity)):
                    if name in self._definitions:
                        visit(self._definitions[name])

        for formula in formulas:
            visit(formula)
        return list(found)

    def _converted(self, expr: Expr, at: Element, taken: frozenset[str]) -> Any:
        at = () if expr.per == WEB else at
        if expr is TIME:
            return sympy.Symbol("t")
        if expr is EVERYONE:
            return sympy.Integer(1)
        if isinstance(expr, Leaf):
            return self._quantity((expr.op, expr.name), [expr.symbol or expr.name, expr.name], at)
        match expr.op:
            case "constant":
                value = 0.0 if expr.data == EMPTY else expr.data  # only a guard against 0 / 0
                return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 1e6 else sympy.Float(value)
            case "gather":
                return self._convert(expr.args[0], _follow(expr.data, at), taken)
            case "sum":
                member, bound, span = _members(expr.data, at, taken)
                if (term := self._convert(expr.args[0], member, taken | set(bound))) == 0:
                    return term
                # Common factors go in front, but not divisors, which may be 0 where the sum is empty.
                factors, indices = sympy.Mul.make_args(term), sympy.symbols(bound)
                inside = [f for f in factors if f.has(*indices) or f.as_base_exp()[1].is_negative]
                outside = sympy.Mul(*(f for f in factors if f not in inside))
                return outside * Total(sympy.Mul(*inside), Str(span), *sympy.symbols(_letters(member)))
            case "add" | "sub" if len(terms := _terms(expr)) > MOST_NESTED:  # one by one, SymPy takes quadratic time
                return sympy.Add(*(sign * self._convert(term, at, taken) for sign, term in terms))
            case "named" if call := written_as_call(expr):
                return sympy.Function(call[0])(self._convert(call[1], at, taken))
            case "named" if definition := self._definition(expr):
                return Quantity(definition.left.args[0], *sympy.symbols(_letters(at)))
            case "named":
                return self._convert(expr.args[0], at, taken)
        return _operation(expr.op, *(self._convert(arg, at, taken) for arg in expr.args))

    def _definition(self, expr: Expr) -> Formula | None:
        if expr not in self._named:
            body = self._term(expr.args[0], expr.per)
            self._named[expr] = None
            if expr.data == STEP or body.has(Total, Cases, Less) or len(body.atoms(Quantity)) > MOST_INLINED:
                # Nodes that differ only in how they were built are one term to the reader.
                left = self._quantity((expr.data, body), [expr.data], _usual(expr.per))
                self._named[expr] = self._definitions[str(left.args[0])] = Formula(left, body)
        return self._named[expr]

    def _quantity(self, key: Any, wishes: list[str], at: Element) -> Any:
        if key not in self._symbols:
            words = [re.sub(r"\W+", "_", wish).strip("_") or "value" for wish in wishes]
            offers = chain(words, (f"{words[-1]}_{n}" for n in count(2)))
            self._symbols[key] = next(word for word in offers if word not in (*self._symbols.values(), *LETTERS, "t"))
        return Quantity(Str(self._symbols[key]), *sympy.symbols(_letters(at)))


def _terms(expr: Expr) -> list[tuple[int, Expr]]:
    found = []
    while expr.op in ("add", "sub"):
        found.append((1 if expr.op == "add" else -1, expr.args[1]))
        expr = expr.args[0]
    return [(1, expr), *reversed(found)]


def _in_steps() -> Callable[[Expr], Expr]:
    """Names the terms that are nested too deeply. A long sum or product is flat."""
    depths: dict[Expr, int] = {}
    flat = {"add": ("add", "sub"), "sub": ("add", "sub"), "mul": ("mul", "div"), "div": ("mul", "div")}

    def rule(expr: Expr) -> Expr:
        below = (depths.get(arg, 0) + (arg.op not in flat.get(expr.op, ())) for arg in expr.args)
        depths[expr] = 0 if expr.op == "named" and not written_as_call(expr) else max(below, default=0)
        return named(STEP, expr) if depths[expr] > MOST_NESTED and not expr.is_truth else expr

    return rewriter(rule)


def _operation(op: str, *args: Any) -> Any:
    a, b = args[0], args[-1]
    if op == "where":
        if type(a) is Less and args[1:] == (1, Less(*a.args[::-1])):
            return Unequal(*a.args)
        if isinstance(a, Unequal) and args[1] == 1 and _tests_for_nan(b):
            return a
        if type(a) is Less and set(a.args) == set(args[1:]):
            return sympy.Function("min" if a.args[0] == args[1] else "max")(b, args[1])
        return Cases(*args) if args[1] != b else b
    if op == "sub" and a == 1 and isinstance(b, Unequal):
        return Equal(*b.args)
    arithmetic = {"add": lambda: a + b, "sub": lambda: a - b, "mul": lambda: a * b, "div": lambda: a / b}
    others = {"pow": lambda: a**b, "less": lambda: Less(a, b)}
    # exp stays a function: as a power of e it would be read as a power of the efficiency.
    return (arithmetic | others).get(op, lambda: sympy.Function("ln" if op == "log" else op)(a))()


def _tests_for_nan(test: Any) -> bool:
    """The part of `!=` that goes without saying."""
    if isinstance(test, Cases):
        return (
            _tests_for_nan(test.args[0]) and test.args[1] == 1 and (test.args[2] == 0 or _tests_for_nan(test.args[2]))
        )
    return bool(test.func == sympy.Function("missing"))


def _letters(element: Element) -> list[str]:
    return [element] if isinstance(element, str) else list(dict.fromkeys(chain(*map(_letters, element))))


def _fresh(taken: frozenset[str], wish: str = "") -> Iterator[str]:
    return (letter for letter in chain(wish, "jlkin", (f"l{n}" for n in count(2))) if letter not in taken)


def _usual(per: Domain) -> Element:
    if per.shared_end is not None:
        return ("j", "k"), ("l", "k") if per.shared_end == CONSUMER else ("j", "l")
    return {WEB: (), SPECIES: "i", LINK: ("j", "k")}.get(per, ("i", "j"))


def _follow(by: Map, at: Element) -> Element:
    return at[ENDS[by.source].index(by)]


def _members(by: Map, at: Element, taken: frozenset[str]) -> tuple[Element, list[str], str]:
    """What a sum for `at` runs over: a typical member, its new indices, and their range."""
    source = by.source
    if by.target == WEB:
        member = _usual(source)
        renamed: dict[str, str] = {}
        for letter in _letters(member):
            renamed[letter] = next(_fresh(taken | set(renamed.values()), letter))
        member, bound = _renamed(member, renamed), list(renamed.values())
        span = ("->" if source == LINK else ",").join(bound)
        return member, bound, span if source in (SPECIES, LINK) else f"{span}: {source.name}"
    end = by if source == LINK else source.shared_end
    new = next(_fresh(taken, "k" if end == RESOURCE else "j"))
    if end is None:
        other: Element = new
        span = f"{new}: {source.name}({f'{at},{new}' if by == ENDS[source][0] else f'{new},{at}'})"
    else:
        fixed = at if source == LINK else _follow(end, at)
        other = (new, fixed) if end == CONSUMER else (fixed, new)
        span = f"{new}: {'->'.join(other)}"
    if source == LINK:
        return other, [new], span
    return (at, other) if by == ENDS[source][0] else (other, at), [new], span


def _renamed(element: Element, names: dict[str, str]) -> Element:
    return names[element] if isinstance(element, str) else tuple(_renamed(part, names) for part in element)


def typeset(formulas: list[Formula], format: str = "text", notes: Sequence[str] = ()) -> str:
    """Equations one below another. LaTeX comes as one `aligned` block, and MathML as a `<math>` element for each."""
    lines = [formula.render(format) for formula in formulas] + [NOTES[format](note) for note in notes]
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}" if format == "latex" else "\n".join(lines)
