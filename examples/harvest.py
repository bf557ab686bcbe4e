"""A part of your own: fishers who put more effort into a species while it pays (open access)."""

from trophon.parts import Parameter, Part, Positive, preset


class Harvest(Part):
    """Fishing effort grows while its catch is worth more than its cost."""

    catchability = Parameter(default=0, minimum=0, symbol="q_f", meaning="catch per unit of effort and density")
    fishing_cost = Parameter(default=0.02, minimum=0, symbol="c_f", meaning="cost of a unit of effort")
    fishing = Positive(initial=0.01, symbol="f", meaning="fishing effort")

    def equations(self, m):
        m.mortality += self.catchability * self.fishing
        m.change(self.fishing, relative=self.catchability * m.density - self.fishing_cost)


fishery = preset("bioenergetic").extended(Harvest(), name="fishery")
