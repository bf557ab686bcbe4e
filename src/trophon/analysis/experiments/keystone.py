"""The keystone effect: a consumer of the dominant producer lets a weaker one live (Brose et al. 2005)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from trophon.analysis.community.matrices import generator
from trophon.analysis.experiments.bench import Bench, distances, effect, without
from trophon.errors import InputError, RunFailed
from trophon.models import Model
from trophon.webs import FoodWeb, modules
from trophon.webs.layered import local_web

ROLES = ("dominant", "subordinate", "keystone")
# Half-saturation for both nutrients. The dominant grows at lower levels than any other producer can.
HIERARCHY = {"dominant": 0.15, "subordinate": 0.25}
OTHER_PRODUCERS = {"uniform": [0.2, 0.3]}


@dataclass(frozen=True)
class KeystoneEffect:
    """The keystone's effect on the subordinate: (with - without) / (with + without), in mean density.

    An effect is NaN if one of the three species did not survive the burn-in.

    Attributes:
        in_module: The effect when the three species are alone.
        in_web: The effect in the whole web.
        context: For each other living species, its `distance` in links from the module, the `effect` once that species
            is removed, and the `change` from `in_web`. Where a run failed, these two are NaN and `failure` says why.
    """

    in_module: float
    in_web: float
    context: pd.DataFrame = field(repr=False)


def keystone_model(web: FoodWeb | None = None, *, parameters: Mapping[str, Any] | None = None, seed: int = 0) -> Model:
    """The bioenergetic model with producers that compete for nutrients, and a dominant one among them.

    Args:
        web: By default the three-species module. In another web a consumer, a producer that it eats and one that it
            does not are picked at random and renamed keystone, dominant and subordinate, unless it has those names.
        parameters: Changes to the model's parameters.
        seed: Fixes the pick and the random parameters.
    """
    web = modules.keystone() if web is None else _with_roles(web, seed)
    given: dict[str, Any] = {"producers": "nutrients"}
    for name in ("nutrient_half_saturation_1", "nutrient_half_saturation_2"):
        given |= {name: OTHER_PRODUCERS} | {f"{name}[{role}]": value for role, value in HIERARCHY.items()}
    return Model("bioenergetic", web, parameters=given, seed=seed).with_parameters(parameters or {})


def keystone_effect(
    model: Model,
    *,
    keystone: str = "keystone",
    dominant: str = "dominant",
    subordinate: str = "subordinate",
    burn_in: float | None = None,
    **run: Any,
) -> KeystoneEffect:
    """Measure the keystone's effect in its module, in the whole web, and in the web less each other species.

    With patches, a species is removed from all of them, and its density is the sum.

    Args:
        model: Any model, such as one from `keystone_model`.
        keystone: The consumer to remove.
        dominant: The competitor that it eats.
        subordinate: The species whose response is measured.
        burn_in: How long the web settles first; by default `t_end`.
        run: Any key of a study's `[run]` table.
    """
    bench = Bench(model, burn_in, run)
    roles = list(bench.groups([dominant, subordinate, keystone]).values())
    _, responding, removed = roles
    module, everyone = list(chain(*roles)), bench.groups(local_web(model.web).names)
    others = {name: rest for name, group in everyone.items() if (rest := [i for i in group if i not in module])}

    def measure(y: np.ndarray) -> float:
        living = bench.living(y)
        if not all(living[group].any() for group in roles):
            return math.nan
        return effect(*(bench.run(start).density[responding].sum() for start in (y, without(y, removed))))

    y = bench.settle([])
    in_web, living = measure(y), bench.living(y)
    distance = distances(model.web, living, module)
    rows = []
    for name, group in others.items():
        if math.isnan(in_web) or not living[group].any():
            continue
        try:
            found, failure = measure(without(y, group)), None
        except RunFailed as error:
            found, failure = math.nan, str(error)
        rows.append((name, distance[group].min(), found, found - in_web, failure))
    context = pd.DataFrame(rows, columns=["species", "distance", "effect", "change", "failure"]).set_index("species")
    context = context.astype({"distance": float, "effect": float, "change": float})
    in_module = measure(bench.settle(chain(*others.values()))) if others else in_web
    return KeystoneEffect(in_module, in_web, context)


def _with_roles(web: FoodWeb, seed: int) -> FoodWeb:
    if not isinstance(web, FoodWeb):
        raise InputError("keystone_model needs a FoodWeb. Make one with generate_web or read_web.")
    if taken := set(ROLES) & set(web.names):
        if len(taken) < len(ROLES):
            raise InputError(f"The web must have all of the names {', '.join(ROLES)}, or none. Rename its species.")
        return web
    links, producers = set(zip(web.resources, web.consumers, strict=True)), web.producers & ~web.nonliving
    candidates = [
        (eaten, spared, consumer)
        for eaten, consumer in sorted(links)
        if producers[eaten] and eaten != consumer
        for spared in np.flatnonzero(producers)
        if (spared, consumer) not in links
    ]
    if not candidates:
        raise InputError("No consumer in this web eats one producer and spares another. Use another web.")
    roles = dict(zip(candidates[generator(seed).integers(len(candidates))], ROLES, strict=True))
    names = [roles.get(i, name) for i, name in enumerate(web.names)]
    return FoodWeb(
        names,
        web.resources,
        web.consumers,
        masses=web.masses,
        metabolic_types=web.metabolic_types,
        nonliving=web.nonliving,
        species_columns=web.species_columns,
        link_columns=web.link_columns,
    )
