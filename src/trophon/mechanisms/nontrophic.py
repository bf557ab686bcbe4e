"""Non-trophic layers: effects of one species on another that are not feeding (Kefi et al. 2016; Miele et al. 2019)."""

import numpy as np

from trophon.equations.domains import RESOURCE
from trophon.equations.elementary import maximum, minimum
from trophon.equations.expression import Expr, named, total
from trophon.equations.relations import Relation
from trophon.language.builder import Builder
from trophon.language.parameters import N_CONSUMERS, PRODUCER
from trophon.language.part import Part
from trophon.webs import FoodWeb


def _felt(m: Builder, layer: Relation) -> Expr:
    """For each target, the weighted density of its sources."""
    return named(layer.name, total(layer.weight * m.density.of(layer.source), by=layer.target))


def _share_prey(web: FoodWeb, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    diets: list[set[int]] = [set() for _ in web.names]
    for resource, consumer in zip(web.resources.tolist(), web.consumers.tolist(), strict=True):
        diets[consumer].add(resource)
    return np.array([not diets[s].isdisjoint(diets[t]) for s, t in zip(sources, targets, strict=True)], dtype=bool)


class Facilitation(Part):
    """Some species help producers grow (Kefi et al. 2016)."""

    facilitation = Relation(target=PRODUCER, minimum=0, meaning="from any other species to a producer")

    def equations(self, m: Builder) -> None:
        m.growth *= 1 + _felt(m, self.facilitation)


class Refuge(Part):
    """Producers shelter prey from their predators (Kefi et al. 2016)."""

    refuge = Relation(
        source=PRODUCER, target=N_CONSUMERS > 0, minimum=0, meaning="from a producer to another species that is eaten"
    )

    def equations(self, m: Builder) -> None:
        m.attack /= 1 + _felt(m, self.refuge).of(RESOURCE)


class SpaceCompetition(Part):
    """Producers take room from each other, which slows net growth but never turns it into loss (Kefi et al. 2016)."""

    space_competition = Relation(
        source=PRODUCER, target=PRODUCER, mutual=True, minimum=0, meaning="from one producer to another"
    )

    def equations(self, m: Builder) -> None:
        taken = minimum(_felt(m, self.space_competition), 1)
        for mode in m.modes:
            mode.forgo(taken * maximum(PRODUCER * (mode.production - mode.mortality * m.respiration), 0))


class InterspecificInterference(Part):
    """Consumers that share prey waste each other's time (Kefi et al. 2016)."""

    interspecific_interference = Relation(
        allows=_share_prey, mutual=True, minimum=0, meaning="between two consumers that share a resource"
    )

    def equations(self, m: Builder) -> None:
        m.interference += _felt(m, self.interspecific_interference)
