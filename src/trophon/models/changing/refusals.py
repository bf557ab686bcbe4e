"""What a web that changes cannot go with, and why."""

from collections.abc import Collection

from trophon.engine.supplies import Supplies
from trophon.equations.domains import LINK, SPECIES, WEB, Domain
from trophon.equations.expression import walk
from trophon.errors import InputError, listed
from trophon.models.model import Model
from trophon.models.time.forcing import Noise
from trophon.webs.layered import Landscape


def check_for_rules(model: Model) -> None:
    """Whatever the rule."""
    dynamics = model._dynamics
    if isinstance(model.web, Landscape):
        raise InputError(
            "rewiring and assembly cannot go with [space]: the patches share one web, but each has its own extinctions "
            "and arrivals. Remove one of them."
        )
    for event in model._recipe.timeline.events:
        if (event.changes(model.web)["addend"] > 0).any():
            raise InputError(
                f"{event.key} adds to a density, or sets one, and so could bring in a species unknown to the rule "
                "that changes the web. Use multiply, or let a rule in [assembly] introduce the species."
            )
    if relations := model._recipe.formulation.relations:
        has_traits = any(state.per not in (WEB, SPECIES, LINK) for state in dynamics.system.states)
        if has_traits or len(Supplies(dynamics.system)(dynamics.setting)):
            raise InputError(
                f"rewiring and assembly cannot go with a relation that has traits or moves biomass "
                f"({listed(relations)}), since its species cannot come and go one by one. Remove one of them."
            )


def check_unforced(model: Model, name: str, rule: str) -> None:
    """For a rule that would miss the forcing of a parameter that it reads, or of one that this follows."""
    recipe = model._recipe
    terms = walk([recipe.variant.resolved[name]] if name in recipe.values else [])
    read = {name, *(expr.data for expr in terms if expr.op == "parameter")}
    for forcing in (forcing for forcing in recipe.timeline.forcings if forcing.parameter in read):
        raise InputError(
            f"{rule} reads each species' {name} without {forcing.key}, which changes it. Force the rates that follow "
            "from it instead, or choose another rule."
        )


def check_for_new(model: Model, changing: Collection[Domain]) -> None:
    """For a rule that makes links, or species too."""
    recipe = model._recipe
    if relations := recipe.formulation.relations:
        raise InputError(
            f"No rule can make links or species in a model with relations ({listed(relations)}), since their pairs "
            'were chosen for the first web. Remove them, or use the assembly rule "invasion".'
        )
    for forcing in (forcing for forcing in recipe.timeline.forcings if isinstance(forcing, Noise)):
        if (per := recipe.values[forcing.parameter].parameter.per) in changing:
            raise InputError(
                f"{forcing.key} is noise for each {per.name}, whose paths would break off as those come and go. "
                'Draw one series yourself, and give it as kind = "series".'
            )
