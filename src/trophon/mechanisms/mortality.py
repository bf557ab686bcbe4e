"""Losses that do not come from being eaten."""

import numpy as np

from trophon.equations.domains import SPECIES, WEB
from trophon.equations.expression import named, where
from trophon.equations.leaves import Fact, Parameter
from trophon.language.builder import Builder
from trophon.language.parameters import BASAL, MASS, PRODUCER
from trophon.language.part import Option, Part
from trophon.webs import FoodWeb

TYPES = ("invertebrate", "ectotherm_vertebrate", "from_web")


def _own_types(web: FoodWeb) -> np.ndarray:
    """Each species' place in TYPES, or -1."""
    if web.metabolic_types is None:
        return np.full(web.n_species, -1)
    words = [word.lower() for word in web.metabolic_types]
    return np.array([0 if "invert" in word else 1 if "ecto" in word else -1 for word in words])


METABOLIC_TYPE = Parameter(
    name="metabolic_type", default=TYPES[0], choices=TYPES, symbol="type", meaning="metabolic type"
)
VERTEBRATE = named("vertebrate", where(METABOLIC_TYPE > 1, Fact("own_type", SPECIES, _own_types), METABOLIC_TYPE))
PRODUCER_METABOLISM = Parameter(
    name="producer_metabolism",
    per=WEB,
    default=0,
    minimum=0,
    symbol="x_p",
    meaning="metabolic rate of a producer of mass 1",
)
METABOLIC_RATE = Parameter(
    name="metabolic_rate",
    default=where(PRODUCER, PRODUCER_METABOLISM, where(VERTEBRATE, 0.88, 0.314)) * MASS**-0.25,
    minimum=0,
    symbol="x",
    meaning="mass-specific metabolic rate",
)


class Mortality(Part):
    """Death at a fixed rate."""

    mortals = Option("consumers", "all", meaning="which species `mortality` applies to")
    mortality = Parameter(default=0, minimum=0, symbol="m", meaning="death rate")

    def equations(self, m: Builder) -> None:
        m.mortality += self.mortality * (1 - BASAL if self.mortals == "consumers" else 1)


class Metabolism(Part):
    """Respiration that falls with body mass (Yodzis & Innes 1992; constants of Brose et al. 2006)."""

    def equations(self, m: Builder) -> None:
        m.mortality += METABOLIC_RATE
        m.respiration += METABOLIC_RATE
        m.refuse(
            (VERTEBRATE < 0) * (1 - PRODUCER),
            "The web does not say that '{name}' is an invertebrate or an ectotherm vertebrate. "
            'Choose one with "metabolic_type[{name}]".',
        )
