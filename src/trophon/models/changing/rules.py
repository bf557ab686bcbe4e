"""The `[rewiring]` and `[assembly]` tables, checked."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from trophon.engine.settings import LIFETIMES, Settings
from trophon.errors import InputError, prefixed, short
from trophon.inputs.checks import check_keys, from_zero, number, positive, probability, whole_number
from trophon.mechanisms.arrivals import evolution, invasion
from trophon.mechanisms.rewiring import diet_breadth, shared_prey, similar_diet
from trophon.models.code.loading import Code, names_code

NONE = "none"  # the rule of a control, in a sweep over rules
RULES: dict[str, dict[str, Any]] = {
    "rewiring": {rule.__name__: rule for rule in (similar_diet, shared_prey, diet_breadth)} | {NONE: None},
    "assembly": {rule.__name__: rule for rule in (invasion, evolution)},
}
NEEDS = {"diet_breadth": ["mass"], "evolution": ["mass", "niche_centre", "niche_width"]}
WORDS = {
    "similar_diet": "a consumer left with no resource took one from the consumer most like it (Gilljam et al. 2015)",
    "shared_prey": "each resource of the lost species gained a consumer of similar prey (Staniczenko et al. 2010)",
    "diet_breadth": "every consumer chose the diet with the highest rate of intake (Petchey et al. 2008)",
    "invasion": "an absent species of the web, drawn at random, was added",
    "evolution": "a species was added whose mass and niche were a random step from a resident's (Allhoff et al. 2015)",
}
MOST_ARRIVALS = 10**7


def _step(key: str, value: object) -> float:
    return number(key, value, "a number from 0 to 10", lambda x: 0 <= x <= 10)


OPTIONS = {"density": positive, "mutation": _step, "invader_share": probability, "invader_step": _step}


@dataclass(frozen=True)
class Rule:
    """`name` is empty for a user's own."""

    table: str
    name: str
    function: Callable[..., Any]
    options: dict[str, Any]

    @property
    def words(self) -> str:
        """What it did."""
        own = f"the web was changed by our function {getattr(self.function, 'name', '')}"
        options = ", ".join(f"{name} = {short(value)}" for name, value in self.options.items())
        return WORDS.get(self.name, own) + f", with {options}" * bool(options)


@dataclass(frozen=True)
class Rules:
    """When a run's web changes, and how."""

    rewiring: Rule | None
    attack_factor: float
    assembly: Rule | None
    arrivals: int
    every: float

    @classmethod
    def of(cls, rewiring: Any, assembly: Any, code: Code) -> Self | None:
        """None if nothing is to change. Either table may be just its rule."""
        at_losses, factor = _read("rewiring", rewiring, code, {"attack_factor": 1})
        at_times, timing = _read("assembly", assembly, code, {"arrivals": 200, "every": 100})
        found = cls(
            at_losses,
            from_zero("rewiring.attack_factor", factor["attack_factor"]),
            at_times,
            whole_number("assembly.arrivals", timing["arrivals"], 1, MOST_ARRIVALS),
            positive("assembly.every", timing["every"]),
        )
        return found if at_losses or at_times else None

    def defaults(self, settings: Settings, run: Mapping[str, Any]) -> Settings:
        """A preset's settings, with the length that the arrivals give to the run."""
        if self.assembly and LIFETIMES in run:
            raise InputError("run.lifetimes cannot set the length of an assembly. Give assembly.every, or run.t_end.")
        return settings.updated(t_end=self.arrivals * self.every) if self.assembly else settings

    def sentences(self) -> Iterator[str]:
        """For a methods paragraph."""
        if self.rewiring:
            yield f"At each extinction, {self.rewiring.words}."
            if self.attack_factor != 1:
                yield f"Attack rates on new links were multiplied by {self.attack_factor:g}."
        if self.assembly:
            when = f"{self.arrivals:,} times at intervals of {self.every:g}"
            yield f"The community was assembled: {when}, {self.assembly.words}."

    def check(self, settings: Settings) -> None:
        if self.rewiring and (settings.extinction != "remove" or not settings.threshold):
            raise InputError(
                'rewiring acts when a species is removed, and none is in this run. Set run.extinction = "remove", '
                "with a run.threshold above 0."
            )
        if self.assembly and settings.t_end <= (last := (self.arrivals - 1) * self.every):
            raise InputError(
                f"run.t_end is {settings.t_end:g}, but the last arrival comes at {last:g}. Raise it, or leave it out."
            )


def _read(key: str, table: Any, code: Code, own: dict[str, Any]) -> tuple[Rule | None, dict[str, Any]]:
    """A table's rule, and the values of its `own` keys. All others go to the rule."""
    if isinstance(table, str) or callable(table):
        table = {"rule": table}
    if table is not None and not isinstance(table, Mapping):
        raise InputError(f"{key} must be a rule, or a table with one, not {table!r}.")
    if not table:
        return None, own
    with prefixed(f"{key}."):
        return _rule(key, table, code, list(own)), {name: table.get(name, own[name]) for name in own}


def _rule(key: str, table: Mapping[str, Any], code: Code, own: list[str]) -> Rule | None:
    check_keys({"rule"} & set(table), ["rule"], ["rule"], f"[{key}]")
    given, options = table["rule"], {name: value for name, value in table.items() if name not in ("rule", *own)}
    if names_code(given):
        name, function = "", code.function("rule", given, (type(None),))
    else:
        name, function = given, code.find("rule", str(given), RULES[key])
    parameters = list(inspect.signature(function or (lambda community, rng: None)).parameters.values())
    kinds = [parameter.kind for parameter in parameters]
    by_position = sum(kind < inspect.Parameter.VAR_POSITIONAL for kind in kinds)
    if by_position < 2 and inspect.Parameter.VAR_POSITIONAL not in kinds:
        raise InputError("rule must take a community and a random generator, as in def rule(community, rng).")
    named = [p for p in parameters[2:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    for parameter in (p for p in named if p.name in own):
        raise InputError(f"{parameter.name} is the table's own key, and is not passed on. Rename the rule's argument.")
    known = ["rule", *own, *(p.name for p in named), *(options if inspect.Parameter.VAR_KEYWORD in kinds else ())]
    check_keys(options, known, [p.name for p in named if p.default is p.empty], "this rule")
    if name:
        options = {option: OPTIONS[option](option, value) for option, value in options.items()}
    return Rule(key, name, function, options) if function else None
