"""Plants and the animals that visit them."""

import math

from trophon.equations.domains import CONSUMER, LINK, RESOURCE
from trophon.equations.expression import named, total, where
from trophon.equations.leaves import Parameter, Positive
from trophon.equations.system import EMPTY
from trophon.language.builder import Builder
from trophon.language.parameters import ATTACK, BASAL, EFFICIENCY, GROWTH
from trophon.language.part import Part
from trophon.mechanisms.feeding import EVEN


class Pollination(Part):
    """Along each link an animal visits a plant, takes its reward and brings it pollen (Valdovinos et al. 2013)."""

    seeds = Parameter(default=0.8, minimum=0, symbol="e_s", meaning="seeds from one pollination")
    pollen = Parameter(default=1, minimum=0, symbol="epsilon", meaning="pollen that a plant gives a visitor")
    own_crowding = Parameter(default=1.2, minimum=0, symbol="w_s", meaning="how a plant holds back its own seedlings")
    other_crowding = Parameter(default=0.06, minimum=0, symbol="u_s", meaning="how it holds back those of others")
    reward_supply = Parameter(default=0.2, minimum=0, symbol="beta", meaning="reward that a unit of plant makes")
    reward_decay = Parameter(default=0.04, minimum=0, symbol="phi", meaning="rate at which unused reward is lost")
    extraction = Parameter(per=LINK, default=0.4, minimum=0, symbol="b_x", meaning="share of reward taken in a visit")
    initial_reward = Parameter(default=0.5, minimum=0, symbol="R_init", meaning="a plant's reward at the start")
    reward = Positive(initial=BASAL * initial_reward, symbol="R_w", meaning="nectar or other reward on offer")

    def equations(self, m: Builder) -> None:
        X, plant = m.density, BASAL * m.living
        m.refuse(~BASAL.of(RESOURCE), "The link {name} does not start at a plant. Each must run from plant to animal.")
        m.growth += BASAL * GROWTH
        m.attack += ATTACK
        m.efficiency += EFFICIENCY
        m.preference += EVEN
        effort = m.preference * m.exposure
        visits = named("visits", m.attack * effort)
        load = effort * (self.pollen * X).of(RESOURCE)
        purity = named("purity", load / (total(load, CONSUMER) + EMPTY).of(CONSUMER))
        crowding = plant * self.other_crowding * X
        recruitment = named("recruitment", m.growth * (1 - (total(crowding) - crowding) - self.own_crowding * X))
        pollinated = recruitment * self.seeds * total(purity * visits * X.of(CONSUMER), RESOURCE)
        fed = total(m.efficiency * self.extraction * visits * self.reward.of(RESOURCE), CONSUMER)
        for mode in m.modes:
            mode.produce(mode.growth * pollinated + mode.efficiency * fed)
        taking = self.extraction * visits * X.of(CONSUMER)
        m.change(self.reward, plant * self.reward_supply * X, relative=-self.reward_decay - total(taking, RESOURCE))
        m.scale_start(self.reward, m.living)
        m.report("reward", where(plant, self.reward, math.nan))
        m.report("flow", taking * self.reward.of(RESOURCE))
