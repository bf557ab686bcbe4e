"""The equations of a study, without the terms that its values switch off."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace

from trophon.equations.expression import Expr, apply, expression, walk
from trophon.equations.leaves import Parameter
from trophon.equations.rewriting import rewriter
from trophon.inputs.tables import split_key
from trophon.models import Recipe


def in_effect(recipes: Sequence[Recipe], shown: Recipe) -> tuple[Recipe, list[str]]:
    """`shown`, only to be described, less the terms that are off in all these recipes; and the parameters that did it.

    A 0 and a choice act everywhere. A 1 acts only in a power or a difference, as K = 1 switches nothing off in X / K.
    """
    values, forced = shown.values, {name for recipe in recipes for name in recipe.timeline.by_parameter}
    switches: set[str] = set()

    def is_fixed(name: str) -> bool:
        base = values[name].base
        return name not in forced and all(
            not (own := recipe.values[name]).entries
            and (own.base is base or (isinstance(own.base, float) and isinstance(base, float) and own.base == base))
            for recipe in recipes
        )

    fixed = {name: values[name].base for name in values if is_fixed(name)}

    def number(expr: Expr) -> float | None:
        base = fixed.get(expr.name) if isinstance(expr, Parameter) else None
        if isinstance(base, Expr):
            base = found.data if (found := narrow(base)).op == "constant" else None
        return base if isinstance(base, float) else None

    def switched(parameter: Expr, value: float) -> Expr:
        switches.add(parameter.data)
        return expression(value)

    def rule(expr: Expr) -> Expr:
        if isinstance(expr, Parameter) and (value := number(expr)) is not None and (value == 0 or expr.choices):
            return switched(expr, value)
        if expr.op in ("pow", "sub"):
            a, b = (arg.args[0] if arg.op == "gather" else arg for arg in expr.args)
            if number(b) == 1 and (expr.op == "pow" or a.equals(1)):
                return apply(expr.op, expr.args[0], switched(b, 1))
            if expr.op == "sub" and number(a) == 1 and b.equals(1):
                return switched(a, 0)
        return expr

    narrow: Callable[[Expr], Expr] = rewriter(rule)
    system = shown.formulation.system.rewritten(narrow)
    simple = system.simplified()
    absent = set(system.states) - set(simple.states)
    noisy = {noise.name for noise in simple.noises}
    system = replace(
        system,
        equations=tuple(e for e in system.equations if e.state not in absent),
        noises=tuple(noise for noise in system.noises if noise.name in noisy),
    ).rewritten(rewriter(lambda expr: expression(0) if expr in absent else expr))

    # The table keeps what is read, what switches a term off, and whatever the study itself sets.
    kept: set[str] = set()

    def keep(roots: Sequence[Expr]) -> None:
        for name in {expr.name for expr in walk(roots) if isinstance(expr, Parameter)} - kept:
            kept.add(name)
            keep([narrow(base)] if isinstance(base := values[name].base, Expr) else [])

    own = forced | {split_key(key)[0] for key in shown.given}
    keep([*system.terms(), *(e.initial for e in system.equations), *(values[n].parameter for n in own & set(values))])
    keep([values[name].parameter for name in switches])
    found, formulation = copy.copy(shown), copy.copy(shown.formulation)
    found.formulation, formulation.system = formulation, system
    formulation.parameters = {name: one for name, one in formulation.parameters.items() if name in kept}
    formulation.defaults = {
        n: narrow(d) if isinstance(d, Expr) else d for n, d in formulation.defaults.items() if n in kept
    }
    return found, sorted(switches)
