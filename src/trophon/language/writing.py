"""Lets parts write their equations, and catches what would otherwise be lost on the way."""

import copy
import pickle
import random
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from difflib import get_close_matches
from itertools import zip_longest
from typing import Any

import numpy as np

from trophon.equations.arrays import refusing_lookups
from trophon.equations.expression import Expr, walk
from trophon.equations.leaves import Leaf, Parameter, State
from trophon.equations.relations import Relation
from trophon.equations.system import System
from trophon.errors import InputError
from trophon.language.authorship import Authorship
from trophon.language.builder import Builder, Mode, written
from trophon.language.part import Option, Part, is_built_in
from trophon.language.rates import Rate

Blame = Callable[[Part], AbstractContextManager[Any]]


def system_of(parts: Sequence[Part], blame: Blame) -> tuple[System, Authorship]:
    """Users' parts write twice, since equations that differ from one time to the next cannot be repeated."""
    for part in parts:
        _check_declarations(part)
    rehearsal = []
    if not all(map(is_built_in, parts)):
        m = _builder(parts, blame)
        rehearsal = [(_write(part, Authorship(m), blame), _content(m)) for part in parts]
    m = _builder(parts, blame)
    authorship = Authorship(m)
    for part, before in zip_longest(parts, rehearsal):
        drew = _write(part, authorship, blame)
        if before and ((drew and before[0]) or _content(m) != before[1]):
            raise InputError(
                f"{type(part).__name__}.equations draws random numbers, or writes something else each time it is "
                "called. It is called for the model, not for each replicate or step. For a random value, declare "
                'Parameter(default={"uniform": [0, 1]}), which is drawn from the seed.'
            )
    return m.finish(), authorship


def _builder(parts: Sequence[Part], blame: Blame) -> Builder:
    splits: list[Sequence[Mode]] = []
    for part in parts:
        with blame(part):
            splits += filter(None, [part.modes()])
    if len(splits) > 1:
        raise InputError("Two parts split the species into modes, which has no meaning together. Keep one.")
    return Builder([mode.afresh() for mode in splits[0]] if splits else [Mode()])


def _check_declarations(part: Part) -> None:
    title = type(part).__name__
    for kind in type(part).__mro__:
        if kind is Part:
            raise InputError(f"The part {title} needs a method `equations(self, m)`.")
        if "equations" in vars(kind):
            break
        methods = [name for name, value in vars(kind).items() if callable(value) and not name.startswith("_")]
        new = {name.lower(): name for name in methods if not any(hasattr(base, name) for base in kind.__bases__)}
        if close := get_close_matches("equations", new, n=1, cutoff=0.85):
            raise InputError(f"{title} has a method `{new[close[0]]}`, which is never called. Name it `equations`.")
    for name, value in vars(part).items():
        if isinstance(value, Option):
            raise InputError(f"{title}.{name} is an Option, so it must be declared in the class, not in __init__.")


def _write(part: Part, authorship: Authorship, blame: Blame) -> bool:
    """Whether Python's or NumPy's shared generator moved meanwhile."""
    title, writer, before = type(part).__name__, copy.copy(part), _generators()
    _name_leaves(writer)
    with blame(part), nullcontext() if is_built_in(part) else refusing_lookups(Expr):
        returned = authorship.record(writer)
    items = returned if isinstance(returned, list | tuple) else [returned]
    if any(isinstance(item, Expr | Mapping | Generator) and not isinstance(item, Rate) for item in items):
        raise InputError(
            f"What {title}.equations returns is not used. Write into m, as in m.per_capita_growth -= loss, or "
            "m.change(state, rate)."
        )
    for name, value in vars(writer).items():
        if isinstance(state := getattr(part, name, None), State) and not isinstance(value, State):
            raise InputError(f"{title} assigns to its state {state.name}. Move it with m.change(self.{name}, rate).")
    _name_leaves(writer)
    return _generators() != before


def _name_leaves(part: Part) -> None:
    for name, value in vars(part).items():
        if isinstance(value, Leaf | Relation):
            value.__set_name__(type(part), name)


def _generators() -> tuple[Any, bytes]:
    return random.getstate(), pickle.dumps(np.random.get_state())


def _content(m: Builder) -> list[Any]:
    roots = written(m)
    leaves = [expr for expr in walk(roots) if isinstance(expr, Parameter | State)]
    starts = [leaf.default if isinstance(leaf, Parameter) else leaf.initial for leaf in leaves]
    return [
        repr(item) if isinstance(item, Expr | float | int | list | dict | np.ndarray) else 0 for item in roots + starts
    ]
