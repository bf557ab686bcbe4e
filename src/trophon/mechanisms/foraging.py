"""Adaptive foraging."""

import math

from trophon.equations.domains import CONSUMER, LINK, RESOURCE, WEB, pairs
from trophon.equations.elementary import maximum, minimum
from trophon.equations.expression import Expr, named, total, where
from trophon.equations.leaves import Level, Parameter, Shares
from trophon.equations.rewriting import substitute
from trophon.equations.system import EMPTY
from trophon.language.builder import Builder
from trophon.language.parameters import ADAPTIVE, BASAL
from trophon.language.part import Option, Part
from trophon.language.rates import Late, Resolve

FORAGING_RATE = Parameter(name="foraging_rate", default=0.25, minimum=0, symbol="nu", meaning="speed of diet change")
THIS, OTHER = pairs("pair of resources", LINK, CONSUMER)
ONE_RULE = (
    "'{name}' would follow two foraging rules, search image and diet choice, and each decides the whole diet. "
    "Keep one (berec2010 picks it with `foraging`), or split the species between `searching` and `choosing`."
)


class SearchImage(Part):
    """Consumers shift effort toward their most profitable resources (Kondoh 2003; Berec et al. 2010, Eq 2)."""

    searching = Parameter(flag=True, default=True, meaning="the species that have a search image")
    effort = Shares(per=LINK, within=CONSUMER, fades=True, symbol="p", meaning="share of foraging effort")

    def equations(self, m: Builder) -> None:
        m.claim("foraging", self.searching * (1 - BASAL), ONE_RULE)
        m.preference.override(self.searching.of(CONSUMER), 1)  # effort takes the place of fixed preferences
        m.exposure *= where(self.searching.of(CONSUMER), self.effort, 1)
        m.replicator(self.effort, m.payoff(self.effort, holding="saturation"), rate=ADAPTIVE * FORAGING_RATE)
        breadth = 1 / (total(self.effort * self.effort, CONSUMER) + EMPTY)
        m.report("search_breadth", where(self.searching * (1 - BASAL), breadth, math.nan))


class DietChoice(Part):
    """Consumers drop a resource when more profitable ones feed them better (Berec et al. 2010, Eqs 3-5)."""

    diet_change = Option(
        "gradual", "instant", meaning="a diet nears the best one at `foraging_rate`, or is always the best"
    )
    choosing = Parameter(flag=True, default=True, meaning="the species that choose their diet")
    diet_smoothing = Parameter(
        per=WEB,
        default=0.01,
        minimum=0,
        maximum=1,
        symbol="delta",
        meaning="relative width of the ramp that replaces the switch; 0 is the exact rule, which chatters",
    )
    acceptance = Level(per=LINK, within=CONSUMER, initial=1, symbol="q", meaning="chance of attacking on encounter")

    def equations(self, m: Builder) -> None:
        m.claim("foraging", self.choosing * (1 - BASAL), ONE_RULE)
        adapts = self.choosing * ADAPTIVE
        if self.diet_change == "instant":
            acceptance = self._at_once(m, adapts)
        else:
            acceptance, best = self.acceptance, self._best(m, m.supposing(m.encounter, self.acceptance, 1))
            m.change(self.acceptance, (adapts * FORAGING_RATE).of(CONSUMER) * (best - acceptance))
        m.exposure *= acceptance
        breadth = total(acceptance * (m.density > 0).of(RESOURCE), CONSUMER)
        m.report("diet_breadth", where(self.choosing * (1 - BASAL), breadth, math.nan))

    def _best(self, m: Builder, if_accepted: Expr) -> Expr:
        """Whether each resource is in the optimal diet, given the encounters of a consumer that refuses nothing."""
        e, t, encounter = m.efficiency, m.handling, if_accepted.of(OTHER)
        # Equal profitabilities must not be ranked by their rounding errors.
        better = e.of(OTHER) * t.of(THIS) > e.of(THIS) * t.of(OTHER) * (1 + 1e-12)
        time = m.search_time.of(CONSUMER) + total(better * t.of(OTHER) * encounter, THIS)
        intake = named("better_intake", total(better * e.of(OTHER) * encounter, THIS) / time)
        margin = 1 - intake * (t / (e + EMPTY))
        ramp = minimum(maximum(0.5 + margin / self.diet_smoothing, 0), 1)
        return named("best_diet", where(self.diet_smoothing, ramp, margin >= 0))

    def _at_once(self, m: Builder, adapts: Expr) -> Expr:
        """The diet is a factor of the encounters that decide it, so they are read with that factor left out."""

        def work_out(resolve: Resolve) -> Expr:
            exposure = substitute(m.exposure.value(), {acceptance: 1})
            best = self._best(m, substitute(m.encounter.value(), {m.exposure: exposure}))
            return resolve(where(adapts.of(CONSUMER), best, 1))

        acceptance = Late("acceptance", LINK, work_out)
        return acceptance
