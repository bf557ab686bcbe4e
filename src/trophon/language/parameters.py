"""Parameters and facts that several parts share, so that each has one name and one meaning."""

from operator import attrgetter

import numpy as np

from trophon.equations.domains import CONSUMER, LINK, RESOURCE, SPECIES, WEB
from trophon.equations.expression import named, total, where
from trophon.equations.leaves import Fact, Parameter
from trophon.errors import InputError
from trophon.webs import FoodWeb
from trophon.webs.changed import has_changed, unit_mass

N_RESOURCES = named("n_resources", total(1, CONSUMER))
N_CONSUMERS = named("n_consumers", total(1, RESOURCE))
BASAL = Fact("basal", SPECIES, attrgetter("basal"), flag=True)
PRODUCER = Fact("producer", SPECIES, attrgetter("producers"), flag=True)
NONLIVING = Fact("nonliving", SPECIES, attrgetter("nonliving"), flag=True)

INITIAL = Parameter(name="initial", default=0.5, minimum=0, symbol="X_init", meaning="starting density")
GROWTH = Parameter(name="growth", default=1, symbol="r", meaning="intrinsic growth rate")
ATTACK = Parameter(name="attack", per=LINK, default=1, minimum=0, symbol="a", meaning="attack rate")
EFFICIENCY = Parameter(
    name="efficiency", per=LINK, default=0.5, minimum=0, symbol="e", meaning="consumer made from a unit of resource"
)
HILL = Parameter(
    name="hill", per=WEB, default=1, positive=True, symbol="h", meaning="Hill exponent: 1 is type II, 2 is type III"
)
INTERFERENCE = Parameter(name="interference", default=0, minimum=0, symbol="c", meaning="interference among consumers")

ADAPTIVE_FRACTION = Parameter(
    name="adaptive_fraction", default=1, minimum=0, maximum=1, symbol="F", meaning="chance that a species adapts"
)
ADAPTATION_DRAW = Parameter(
    name="adaptation_draw",
    default={"uniform": [0, 1]},
    minimum=0,
    maximum=1,
    symbol="u",
    meaning="a species adapts if this is below its adaptive_fraction",
)
ADAPTIVE = named("adaptive", where(ADAPTIVE_FRACTION < 1, ADAPTATION_DRAW < ADAPTIVE_FRACTION, 1))


def _relative_masses(web: FoodWeb) -> np.ndarray:
    if web.masses is None:
        return np.zeros(web.n_species)
    if (missing := np.isnan(web.masses)).any():
        raise InputError(
            f"The web has body masses, but none for '{web.names[np.argmax(missing)]}' ({missing.sum()} in all). "
            "Add them, or set web.fill_masses or web.ignore_masses to true."
        )
    return web.masses / unit_mass(web)


def _trophic_levels(web: FoodWeb) -> np.ndarray:
    """A web with masses of its own needs no trophic levels, and may have none."""
    if web.masses is not None:
        return np.ones(web.n_species)
    return web.levels if has_changed(web) and not np.isnan(web.levels).any() else web.trophic_levels()


OWN_MASS = Fact("own_mass", SPECIES, _relative_masses)
TROPHIC_LEVEL = Fact("trophic_level", SPECIES, _trophic_levels, "T")
MASS_RATIO = Parameter(
    name="mass_ratio",
    per=WEB,
    default=10,
    positive=True,
    symbol="Z",
    meaning="consumer-resource body mass ratio, for webs without masses",
)
MASS = Parameter(
    name="mass",
    default=where(OWN_MASS, OWN_MASS, MASS_RATIO ** (TROPHIC_LEVEL - 1)),
    positive=True,
    symbol="M",
    meaning="body mass; a web's own are taken relative to its lightest producer",
)
