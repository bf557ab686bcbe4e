"""Life stages, each of which is a node of the web with a diet of its own."""

from trophon.equations.elementary import maximum
from trophon.equations.expression import total
from trophon.equations.relations import Relation
from trophon.language.builder import Builder
from trophon.language.part import Part


class LifeStages(Part):
    """Stages mature into later ones at a fixed rate, and adults put a share of their surplus into their young."""

    maturation = Relation(minimum=0, meaning="from one stage to another")
    offspring = Relation(minimum=0, meaning="from an adult stage to another stage")

    def equations(self, m: Builder) -> None:
        spent = total(self.offspring.weight, by=self.offspring.source)
        m.refuse(
            spent > 1 + 1e-12, "The weights of offspring are shares of the surplus of '{name}', so at most 1 in all."
        )
        used = sum(mode.share * (mode.mortality * m.respiration + mode.forgone) for mode in m.modes)
        surplus = maximum(m.production - used, 0)
        m.transfer(relative=self.maturation.weight, along=self.maturation)
        m.transfer(relative=self.offspring.weight * surplus.of(self.offspring.source), along=self.offspring)
