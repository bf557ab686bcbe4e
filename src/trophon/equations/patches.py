"""Labels that name a patch: "kelp" is the kelp of every patch, "kelp@north" that of one, and "@north" all there."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trophon.equations.domains import SPECIES, Domain
from trophon.equations.relations import ROUTE
from trophon.errors import InputError
from trophon.inputs.labels import Labels
from trophon.webs import FoodWeb
from trophon.webs.layered import Landscape, count_patches


def copies(web: FoodWeb, per: Domain) -> int:
    """How often a domain's elements are repeated, once for each patch. Routes belong to no one patch."""
    return 1 if per is ROUTE else count_patches(web)


def narrowness(label: str) -> int:
    """0 for "kelp", 1 for "@north" and 2 for "kelp@north". The narrower prevails."""
    return 1 if label.startswith("@") else 2 if "@" in label else 0


def matched(web: FoodWeb, per: Domain, table: Mapping[str, Any], key: str) -> dict[int, str]:
    """The label that holds for each position."""
    whole = Labels(per.labels(web), per.name)
    if not isinstance(web, Landscape) or per is ROUTE:
        for label in (label for label in table if "@" in label and label not in whole.positions):
            if not any("@" in name for name in whole.names):
                raise InputError(f"{key}: '{label}' names a patch, but the model has none. Add a [space] table.")
        return whole.matched(table, key)
    local = Labels(per.labels(web.local), per.name)
    grid = np.arange(whole.size).reshape(len(web.patches.names), local.size)
    everywhere = {label: value for label, value in table.items() if label in local.positions or "@" not in label}
    found = {i: label for place, label in local.matched(everywhere, key).items() for i in grid[:, place].tolist()}
    for label in sorted((label for label in table if label not in everywhere), key=narrowness):
        element, _, patch = label.rpartition("@")
        here = grid[web.patch(patch, key)]
        if element:
            here = np.array([whole.positions[label] if label in whole.positions else here[local.find(element, key)]])
        found |= dict.fromkeys(here.tolist(), label)
    return found


def populations(web: FoodWeb, name: str, key: str) -> np.ndarray:
    """Those that a name stands for, patch after patch."""
    return np.array(list(matched(web, SPECIES, {name: 1}, key)))
