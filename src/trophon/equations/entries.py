"""One entry of an expression by name, as in x["kelp"]: a sum in which all other terms are 0."""

from functools import cache, partial

import numpy as np

from trophon.equations.domains import LINK, SPECIES, Domain, whole
from trophon.equations.expression import Expr, total, walk, where
from trophon.equations.leaves import Fact
from trophon.equations.patches import matched
from trophon.equations.relations import Relation
from trophon.equations.rewriting import rewriter, substitute_own
from trophon.errors import InputError, suggest
from trophon.inputs.labels import ends_of
from trophon.webs import FoodWeb
from trophon.webs.layered import Landscape, by_patch


class Chosen(Fact):
    """1 for the species or link of one name. One that `is_read` has to be in every patch."""

    def __init__(self, per: Domain, label: str, is_read: bool = False) -> None:
        super().__init__(f"is {label}", per, partial(_chosen, per, label, is_read), flag=True)


def _chosen(per: Domain, label: str, is_read: bool, web: FoodWeb) -> np.ndarray:
    labels = per.labels(web)
    if isinstance(web, Landscape):
        found = np.isin(np.arange(len(labels)), list(matched(web, per, {label: 1}, "A part")))
        if is_read and not by_patch(web, found).any(axis=1).all():
            raise InputError(f"A part reads '{label}', but each patch sees only its own values. Leave out the patch.")
        return found
    for spelling in (label, "->".join(ends_of(label))):
        if spelling in labels:
            return np.arange(len(labels)) == labels.index(spelling)
    raise InputError(f"A part asks for the {per.name} '{label}', which the web lacks. {suggest(label, labels)}")


chosen = cache(Chosen)


def entry(values: Expr, label: str) -> Expr:
    if values.per not in (SPECIES, LINK) and not isinstance(values.per, Relation):
        raise InputError(f"A value per {values.per.name} has no entries by name. Leave out [{label!r}].")
    return total(where(chosen(values.per, label, True), values, 0), whole(values.per))


def as_entry(expr: object) -> tuple[Expr, Expr] | None:
    """If this is x["kelp"]: x, and what is 1 for kelp alone."""
    if isinstance(expr, Expr) and expr.op == "sum" and (body := expr.args[0]).op == "where":
        return (body.args[1], body.args[0]) if isinstance(body.args[0], Chosen) else None
    return None


def with_own_entries(root: Expr) -> Expr:
    """In a term for kelp alone, x["kelp"] is just x. That shows what is proportional to x."""

    def rule(expr: Expr) -> Expr:
        if expr.op != "where" or not isinstance(here := expr.args[0], Chosen):
            return expr
        own = {e: found[0] for e in walk([expr.args[1]]) if (found := as_entry(e)) and found[1] is here}
        return where(here, substitute_own(expr.args[1], own), expr.args[2])

    return rewriter(rule)(root)
