"""Movement between patches."""

from trophon.equations.elementary import logistic, maximum
from trophon.equations.expression import Expr, named, total, where
from trophon.equations.leaves import Parameter
from trophon.equations.relations import DISTANCE, ROUTE
from trophon.language.builder import Builder
from trophon.language.parameters import NONLIVING, PRODUCER
from trophon.language.part import Part

HABITAT = Parameter(
    name="habitat", default=1, minimum=0, maximum=1, symbol="H", meaning="how open a patch is: 0 shuts its routes"
)
SURVIVAL = Parameter(
    name="dispersal_survival", default=1, minimum=0, maximum=1, symbol="sigma", meaning="share of emigrants that arrive"
)


def _open() -> Expr:
    return ROUTE.weight * HABITAT.of(ROUTE.source) * HABITAT.of(ROUTE.target)


class Dispersal(Part):
    """Along each route a population gains a fixed rate times (density there - density here) (Mougi & Kondoh 2016)."""

    dispersal_rate = Parameter(default=0.01, minimum=0, symbol="d", meaning="per-capita rate of leaving by each route")

    def equations(self, m: Builder) -> None:
        rate = self.dispersal_rate.of(ROUTE.source) * _open()
        m.transfer(relative=rate, along=ROUTE, arriving=SURVIVAL.of(ROUTE.source))


class AdaptiveDispersal(Part):
    """Animals leave a patch the faster, the worse they grow there, and favour near patches (Ryser et al. 2021)."""

    max_emigration = Parameter(
        default=where(PRODUCER | NONLIVING, 0, 0.05), minimum=0, symbol="d_max", meaning="highest rate of leaving"
    )
    emigration_sensitivity = Parameter(default=10, minimum=0, symbol="b_e", meaning="sensitivity to local growth")
    dispersal_range = Parameter(
        default=1, positive=True, symbol="z_max", meaning="distance at which no emigrant would arrive"
    )

    def equations(self, m: Builder) -> None:
        income = m.per_capita_growth + m.mortality
        leaving = named("emigration", self.max_emigration * logistic(-self.emigration_sensitivity * income))
        nearness = named("nearness", maximum(1 - DISTANCE / self.dispersal_range.of(ROUTE.source), 0))
        appeal = named("appeal", _open() * nearness)
        share = named("route_share", where(appeal, appeal / total(appeal, by=ROUTE.source).of(ROUTE.source), 0))
        m.transfer(
            relative=share * leaving.of(ROUTE.source), along=ROUTE, arriving=SURVIVAL.of(ROUTE.source) * nearness
        )
