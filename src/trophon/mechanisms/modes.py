"""Active and inactive modes."""

import math

from trophon.equations.domains import CONSUMER, WEB
from trophon.equations.elementary import logistic
from trophon.equations.expression import named, where
from trophon.equations.leaves import Fraction, Parameter
from trophon.language.builder import Builder, Mode
from trophon.language.parameters import ADAPTIVE, INITIAL
from trophon.language.part import Part


class ActivityModes(Part):
    """Individuals switch between an active and a safer, poorer inactive mode (Mougi 2022, Eqs 1-2).

    The paper's two densities are X (1 - z) and X z, with X the total and z the inactive share.
    """

    switching = Parameter(flag=True, default=True, meaning="the species that switch between modes")
    pace = Parameter(default=1, minimum=0, symbol="gamma", meaning="factor on a species' growth, attack and switching")
    switching_rate = Parameter(default=1, minimum=0, symbol="G_m", meaning="speed of switching")
    sensitivity = Parameter(default=20, minimum=0, symbol="theta", meaning="sensitivity to the difference in growth")
    inactive_growth = Parameter(default=0.04, minimum=0, symbol="R", meaning="factor on growth when inactive")
    inactive_efficiency = Parameter(default=0.01, minimum=0, symbol="E_m", meaning="factor on efficiency when inactive")
    inactive_mortality = Parameter(default=1, minimum=0, symbol="M_m", meaning="factor on mortality when inactive")
    inactive_self_limitation = Parameter(default=1, minimum=0, symbol="s2", meaning="self-limitation when inactive")
    attack_on_inactive = Parameter(per=WEB, default=0, minimum=0, symbol="A12", meaning="factor: active on inactive")
    attack_by_inactive = Parameter(per=WEB, default=0, minimum=0, symbol="A21", meaning="factor: inactive on active")
    attack_among_inactive = Parameter(per=WEB, default=0.05, minimum=0, symbol="A22", meaning="factor: both inactive")
    initial_inactive = Parameter(default=0, minimum=0, symbol="X_init2", meaning="inactive density at the start")
    inactive = Fraction(
        initial=where(initial_inactive, initial_inactive / (INITIAL + initial_inactive), 0),
        symbol="z",
        meaning="share of the species that is inactive",
    )

    def modes(self) -> list[Mode]:
        return [
            Mode("active", 1 - self.inactive, attack_on=(1, self.attack_on_inactive)),
            Mode(
                "inactive",
                self.inactive,
                attack_on=(self.attack_by_inactive, self.attack_among_inactive),
                growth=self.inactive_growth,
                efficiency=self.inactive_efficiency,
                mortality=self.inactive_mortality,
                self_limitation=self.inactive_self_limitation,
            ),
        ]

    def equations(self, m: Builder) -> None:
        m.initial += self.initial_inactive
        m.scale_start(self.inactive, m.living)
        m.growth *= self.pace
        m.attack *= self.pace.of(CONSUMER)
        z, advantage = self.inactive, m.modes[1].net_growth - m.modes[0].net_growth
        to_rest = named("switching_probability", logistic(self.sensitivity * advantage))
        rate = self.switching * m.living * ADAPTIVE * self.pace * self.switching_rate
        m.change(z, rate * (to_rest * (1 - z) - (1 - to_rest) * z), relative=advantage)
        m.report("inactive", where(m.living, z, math.nan))
        m.report("switching_probability", where(self.switching * m.living, to_rest, math.nan))
