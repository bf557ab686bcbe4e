"""Feeding niches on the axis of body mass, which can evolve (Allhoff et al. 2015)."""

import math

import numpy as np

from trophon.equations.domains import CONSUMER, RESOURCE, SPECIES, pairs
from trophon.equations.elementary import exp, log
from trophon.equations.expression import named, total
from trophon.equations.leaves import Parameter
from trophon.language.builder import Builder
from trophon.language.parameters import MASS
from trophon.language.part import Part

NICHE_CENTRE = Parameter(name="niche_centre", default=1, positive=True, symbol="mu", meaning="preferred resource mass")
NICHE_WIDTH = Parameter(
    name="niche_width", default=0.4, positive=True, symbol="sigma", meaning="spread of the diet in log10 mass"
)
AFFECTED, RIVAL = pairs("pair of consumers", SPECIES, lambda web: np.where(web.producers, -1, 0))

_CENTRE, _SIZE = named("log_centre", log(NICHE_CENTRE) / math.log(10)), named("log_mass", log(MASS) / math.log(10))
_MISFIT = (_CENTRE.of(CONSUMER) - _SIZE.of(RESOURCE)) / NICHE_WIDTH.of(CONSUMER)
NICHE_ATTACK = (MASS**0.75 / (NICHE_WIDTH * math.sqrt(2 * math.pi))).of(CONSUMER) * exp(-0.5 * _MISFIT * _MISFIT)


class NicheCompetition(Part):
    """Consumers compete in proportion to the overlap of their feeding niches (Allhoff et al. 2015)."""

    niche_competition = Parameter(default=0.05, minimum=0, symbol="c_0", meaning="competition within a species")

    def equations(self, m: Builder) -> None:
        variance, gap = NICHE_WIDTH * NICHE_WIDTH, _CENTRE.of(AFFECTED) - _CENTRE.of(RIVAL)
        both = variance.of(AFFECTED) + variance.of(RIVAL)
        overlap = named("overlap", exp(-0.5 * gap**2 / both) * (2 * variance.of(AFFECTED) / both) ** 0.5)
        m.mortality += self.niche_competition * total(overlap * m.density.of(RIVAL), by=AFFECTED)
