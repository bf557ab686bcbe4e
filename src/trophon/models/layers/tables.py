"""The `[relations]` and `[space]` tables together: laid over a web, checked for use, and written back."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trophon.equations.domains import LINK
from trophon.equations.expression import walk
from trophon.equations.relations import Relation
from trophon.errors import InputError, listed, prefixed, suggest, warn
from trophon.inputs.labels import is_pandas, plain
from trophon.models.layers.relations import RelationTable, read_file
from trophon.models.layers.space import JOINING, SpaceTable
from trophon.models.recipe import Recipe
from trophon.models.streams import stream
from trophon.webs import FoodWeb
from trophon.webs.layered import ROUTES, Landscape, Layered, Pairs, in_patches, layered, local_web, relations_of

LISTS = ("names", "sources", "targets", "values", "matrix", "routes", "coordinates")
Reader = Callable[[Mapping[str, Any]], dict[str, Any]]


class Layers:
    """Checked tables. `read` gives what the file of a relation's table holds."""

    def __init__(self, relations: object = None, space: object = None, read: Reader | None = None) -> None:
        read = read or partial(read_file, base=Path())
        self.relations = {name: RelationTable(name, one, read) for name, one in _nested(relations).items()}
        if ROUTES in self.relations:
            raise InputError(f"relations.{ROUTES} is made from the patches. Give the routes in [space].")
        space = _table(space, "space")
        with prefixed("space."):
            self.space = SpaceTable(space) if space else None

    def __bool__(self) -> bool:
        return bool(self.relations or self.space)

    def own_web(self, recipe: Recipe) -> dict[str, Any]:
        """For a model that needs no links, and is given no web: one of the species that the relations name, if any."""
        names = list(dict.fromkeys(name for table in self.relations.values() for name in table.names))
        return {"names": names, "resources": [], "consumers": []} if names and not _reads_links(recipe) else {}

    def on(self, web: FoodWeb, recipe: Recipe, seed: int, replicate: int) -> FoodWeb:
        """A web that comes from another model keeps the relations and patches that these tables do not replace."""
        declared = recipe.formulation.relations
        if not (declared or self):
            return web
        streams, local = partial(stream, seed, replicate), local_web(web)
        found = dict(relations_of(local))
        for name, relations in declared.items():
            if name in self.relations:
                found[name] = self.relations[name].pairs(local, relations, streams)
            elif name not in found and name != ROUTES:
                found[name] = self._default(relations[0], local, declared)
        patches = web.patches if isinstance(web, Landscape) else None
        if self.space:
            with prefixed("space."):
                patches = self.space.patches(streams("[space]"))
        if patches is None and ROUTES in declared:
            raise InputError("Dispersal needs patches. Add a [space] table, with a line such as patches = 4.")
        return layered(local, found) if patches is None else in_patches(layered(local, found), patches)

    def sentences(self, swept: Collection[str]) -> Iterator[str]:
        """For a methods paragraph, which lists the values of `swept` keys elsewhere."""

        def settings(key: str, table: Mapping[str, Any]) -> str:
            own = {k: v for k, v in table.items() if f"{key}.{k}" not in swept and len(str(v)) < 60}
            shown = [f"{k} = {v}".replace("'", "") for k, v in own.items() if k not in (*LISTS, "orientation")]
            return f" ({', '.join(shown)})" * bool(shown)

        for name, one in self.relations.items():
            how = "drawn for each run among those allowed" if "link_probability" in one.table else "given"
            yield f"The pairs of {name} were {how}{settings(one.key, one.table)}."
        if self.space:
            yield (
                f"The web was repeated in patches{settings('space', self.space.table)}. A species survived if it did "
                "in any patch, and measures other than local ones are of all patches together."
            )

    def _default(self, relation: Relation, web: FoodWeb, declared: Iterable[str]) -> Pairs:
        spare = [name for name in self.relations if name not in declared]
        if relation.default is None:
            raise InputError(
                f"The model needs the pairs of '{relation.name}'. Add [relations.{relation.name}], with sources and "
                "targets, a matrix, a file or link_probability." + f" No part uses {listed(spare)}." * bool(spare)
            )
        sources, targets, weights = relation.default(web)
        table = {"sources": np.asarray(sources, int), "targets": np.asarray(targets, int), "weights": weights}
        return RelationTable(relation.name, table, dict).pairs(web, [relation], partial(stream, 0, 0))


def _table(value: object, key: str) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        kind = "a DataFrame" if is_pandas(value) else repr(value)
        raise InputError(f"{key} must be a table, as in a study file's [{key}], not {kind}.")
    return plain(value or {}, key)  # type: ignore[no-any-return]


def _nested(relations: object) -> dict[str, Any]:
    """A sweep's key, such as "refuge.weights", changes the table that it names."""
    found: dict[str, Any] = {}
    for key, value in sorted(_table(relations, "relations").items(), key=lambda item: "." in item[0]):
        name, _, own = key.partition(".")
        table = found.get(name, {})
        found[name] = value if not own else {**table, own: value} if isinstance(table, Mapping) else table
    return found


def check_use(cases: Iterable[tuple[Layers, Recipe, FoodWeb]], *, quietly: bool = False) -> None:
    """Each table must act in one of these models at least: a sweep may well leave its part out at some points."""
    cases = list(cases)
    used = dict.fromkeys(name for _, recipe, _ in cases for name in recipe.formulation.relations)
    random = dict.fromkeys(name for _, recipe, _ in cases for name, value in recipe.values.items() if value.is_random)
    weighed = {name for _, recipe, _ in cases for name in used if f"{name}_strength" in recipe.values}
    notes = []
    for layers, recipe, web in cases:
        for name in (name for name in layers.relations if name not in used):
            declared = (getattr(type(part), name, None) for part in recipe.formulation.parts)
            if any(isinstance(relation, Relation) for relation in declared):
                raise InputError(
                    f"relations.{name} has nothing to act on, since {recipe.preset.name} lacks the rate that it "
                    "changes. Take it out, or choose another model."
                )
            hint = suggest(name, used) if used else "Add the behaviour that reads it."
            raise InputError(f"relations.{name}: no part of the model has a relation of that name. {hint}")
        for name in (name for name in (layers.space.varied if layers.space else ()) if name not in random):
            hint = suggest(name, random) if random else "Give it a distribution."
            raise InputError(f"space.vary: '{name}' is not a parameter that is drawn at random. {hint}")
        if layers.space and ROUTES not in used and len(layers.space.names) > 1:
            keys = [f"space.{key}" for key in (*JOINING, "coordinates") if key in layers.space.table]
            notes += [f'{key} has no effect, since nothing moves. Add behaviours = ["dispersal"].' for key in keys[:1]]
        for name, pairs in relations_of(web).items():
            is_given = layers.space if name == ROUTES else name in layers.relations
            if is_given and name in used and name not in weighed and (pairs.weights != 1).any():
                notes.append(
                    f"The weights of {'space' if name == ROUTES else f'relations.{name}'} have no effect, since no "
                    f"equation reads them. In the part, multiply by {'ROUTE' if name == ROUTES else name}.weight."
                )
        if layers.relations and (lost := _idle_links(recipe, local_web(web))):
            notes.append(
                f"No equation of {recipe.preset.name} reads feeding links, and its relations do not join "
                f"{listed(lost)}. Add those pairs, or take the links out."
            )
    for note in () if quietly else dict.fromkeys(notes):
        warn(note)


def _reads_links(recipe: Recipe) -> bool:
    return any(expr.per == LINK for expr in walk(e.derivative for e in recipe.formulation.system.equations))


def _idle_links(recipe: Recipe, web: FoodWeb) -> list[str]:
    if _reads_links(recipe):
        return []
    joined = {frozenset(pair) for pairs in relations_of(web).values() for pair in zip(*pairs[:2], strict=True)}
    links = zip(web.link_names, web.resources, web.consumers, strict=True)
    return [name for name, resource, consumer in links if frozenset((resource, consumer)) not in joined]


def tables_of(web: FoodWeb) -> dict[str, Any]:
    """The `[relations]` and `[space]` tables that give exactly this web's, with nothing left to draw."""
    local, found = local_web(web), dict[str, Any]()
    for name, (sources, targets, weights) in local.relations.items() if isinstance(local, Layered) else ():
        ends = {"sources": [local.names[i] for i in sources], "targets": [local.names[i] for i in targets]}
        found.setdefault("relations", {})[name] = ends | {"weights": weights.tolist()}
    if isinstance(web, Landscape):
        names, routes, _, places, _ = web.patches
        found["space"] = {"patches": list(names)} | ({} if places is None else {"coordinates": places.tolist()})
        listed_routes = [[names[source], names[target]] for source, target in zip(*routes[:2], strict=True)]
        found["space"] |= {"routes": listed_routes, "weights": routes.weights.tolist(), "one_way": True}
    return found
