"""The effect of temperature on rates."""

from trophon.equations.domains import WEB
from trophon.equations.elementary import exp
from trophon.equations.expression import Expr
from trophon.equations.leaves import Parameter
from trophon.language.builder import Builder
from trophon.language.part import Part

BOLTZMANN, REFERENCE = 8.617333262e-5, 293.15  # eV / K, and K


def _energy(symbol: str, default: float, of: str) -> Parameter:
    meaning = f"activation energy of {of}, in eV: negative if warming raises it"
    return Parameter(per=WEB, default=default, symbol=f"E_{symbol}", meaning=meaning)


class Temperature(Part):
    """Each rate is multiplied by a Boltzmann-Arrhenius factor, which is 1 at 293.15 K (Binzer et al. 2016)."""

    temperature = Parameter(
        per=WEB, default=REFERENCE, minimum=200, maximum=400, symbol="T_K", meaning="in kelvin: 273.15 is 0 Celsius"
    )
    growth_energy = _energy("r", -0.84, "growth")
    metabolic_energy = _energy("x", -0.69, "metabolism and mortality")
    capacity_energy = _energy("K", 0.71, "carrying capacity")
    attack_energy = _energy("a", -0.38, "attack")
    handling_energy = _energy("tau", 0.26, "handling")

    def equations(self, m: Builder) -> None:
        def factor(energy: Parameter) -> Expr:
            return exp(energy * (REFERENCE - self.temperature) / (BOLTZMANN * REFERENCE * self.temperature))

        m.growth *= factor(self.growth_energy)
        m.mortality *= factor(self.metabolic_energy)
        m.capacity *= factor(self.capacity_energy)
        m.attack *= factor(self.attack_energy)
        m.handling *= factor(self.handling_energy)
