"""How producers grow."""

from functools import reduce

import numpy as np

from trophon.equations.domains import SPECIES, WEB, pairs
from trophon.equations.elementary import minimum
from trophon.equations.expression import Expr, expression, named, total
from trophon.equations.leaves import Fact, Parameter, Positive
from trophon.language.builder import Builder
from trophon.language.parameters import BASAL, GROWTH, PRODUCER
from trophon.language.part import Option, Part

AFFECTED, COMPETITOR = pairs("pair of producers", SPECIES, lambda web: np.where(web.producers, 0, -1))
ITSELF = Fact("itself", AFFECTED.source, lambda web: AFFECTED.index(web) == COMPETITOR.index(web))


class LinearGrowth(Part):
    """Growth at a fixed rate, less self-limitation: r - s X."""

    growers = Option("basal", "all", meaning="which species grow without feeding")
    self_limitation = Parameter(default=1, minimum=0, symbol="s", meaning="strength of self-limitation")

    def equations(self, m: Builder) -> None:
        grows = BASAL if self.growers == "basal" else 1
        m.growth += grows * GROWTH
        for mode in m.modes:
            limitation = self.self_limitation if mode.self_limitation is None else mode.self_limitation
            mode.produce(mode.growth * m.growth - grows * m.living * limitation * mode.share * m.density)


class LogisticGrowth(Part):
    """Producers grow toward a carrying capacity: r (1 - X / K)."""

    capacity = Option("own", "shared", "matrix", meaning="a producer is limited by itself, by all, or by `competition`")
    carrying_capacity = Parameter(default=1, positive=True, symbol="K", meaning="carrying capacity")
    competition = Parameter(
        per=AFFECTED.source,
        default=ITSELF,
        symbol="alpha",
        meaning="effect on each producer (row) of each producer (column)",
    )

    def equations(self, m: Builder) -> None:
        m.growth += PRODUCER * GROWTH
        m.capacity += self.carrying_capacity
        crowding = {
            "own": m.density,
            "shared": total(PRODUCER * m.living * m.density),
            "matrix": total(self.competition * (m.living * m.density).of(COMPETITOR), by=AFFECTED),
        }[self.capacity]
        for mode in m.modes:
            mode.produce(mode.growth * m.growth * (1 - crowding / m.capacity))


class Chemostat(Part):
    """Producers flow in at a fixed rate, and are washed out."""

    inflow = Parameter(default=1, minimum=0, symbol="I", meaning="inflow of a producer")
    washout = Parameter(default=0.5, minimum=0, symbol="D_w", meaning="rate at which a producer flows out")

    def equations(self, m: Builder) -> None:
        m.change(m.density, PRODUCER * m.living * self.inflow)
        m.mortality += PRODUCER * self.washout


class NutrientGrowth(Part):
    """Producers compete for nutrients, and grow as the scarcest allows (Brose et al. 2005)."""

    nutrients = Option(2, 1, 3, 4, 5, meaning="number of nutrients")
    turnover = Parameter(per=WEB, default=0.25, minimum=0, symbol="D", meaning="turnover rate of nutrients")

    def equations(self, m: Builder) -> None:
        m.growth += PRODUCER * GROWTH
        nutrients = [_Nutrient(number) for number in range(1, self.nutrients + 1)]
        limitation = named("limitation", reduce(minimum, (n.level / (n.half_saturation + n.level) for n in nutrients)))
        production: Expr = expression(0)
        for mode in m.modes:
            mode.produce(rate := mode.growth * m.growth * limitation)
            production += mode.share * rate * m.density
        for n in nutrients:
            m.change(n.level, self.turnover * (n.supply - n.level) - total(n.content * production))


class _Nutrient:
    def __init__(self, number: int) -> None:
        def parameter(name: str, symbol: str, meaning: str, **rest: object) -> Parameter:
            meaning = f"{meaning} nutrient {number}"
            return Parameter(name=f"{name}_{number}", symbol=f"{symbol}{number}", meaning=meaning, **rest)  # type: ignore[arg-type]

        self.supply = parameter("supply", "S", "supply of", per=WEB, default=4, minimum=0)
        self.content = parameter(
            "content", "v", "a producer's content of", default=1 if number == 1 else 0.5, minimum=0
        )
        self.half_saturation = parameter(
            "nutrient_half_saturation", "kappa", "half-saturation for", default=0.15, positive=True
        )
        initial = parameter("initial_nutrient", "N_init", "starting level of", per=WEB, default=self.supply, minimum=0)
        self.level = Positive(per=WEB, initial=initial, name=f"nutrient_{number}", symbol=f"N{number}")
