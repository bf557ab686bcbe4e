"""Does a mix of mutualism and predation stabilise a community? After Mougi & Kondoh (2012), Science 337:349-351."""

import trophon
from trophon.parts import CONSUMER, LINK, RESOURCE, WEB, Parameter, Part, Preset, total, where

UNIFORM = {"uniform": [0, 1]}


class Mixed(Part):
    share = Parameter(per=WEB, default=0.5, minimum=0, maximum=1, meaning="chance that a link is a mutualism")
    kind = Parameter(per=LINK, default=UNIFORM, meaning="a link is a mutualism if this is below the share")
    up = Parameter(per=LINK, default=UNIFORM, meaning="the consumer's preference for the resource")
    down = Parameter(per=LINK, default=UNIFORM, meaning="in a mutualism, the resource's preference for the consumer")
    gain = Parameter(per=LINK, default=UNIFORM, meaning="what the consumer gains from its effort")
    gain_down = Parameter(per=LINK, default=UNIFORM, meaning="in a mutualism, what the resource gains from its own")
    rest = Parameter(default=UNIFORM, meaning="density at the equilibrium")
    crowding = Parameter(default=UNIFORM, meaning="self-regulation")

    def equations(self, m):
        # Each species splits one effort among its prey, and another among its partners.
        mutual = self.kind < self.share
        prey = total((1 - mutual) * self.up, by=CONSUMER)
        partners = total(mutual * self.up, by=CONSUMER) + total(mutual * self.down, by=RESOURCE)
        effort = self.up / where(mutual, partners.of(CONSUMER), prey.of(CONSUMER))
        on_resource = where(mutual, self.gain_down * self.down / partners.of(RESOURCE), -effort)

        # Growth is such that `rest` is an equilibrium, and the run starts there.
        off = m.density - self.rest
        m.per_capita_growth += total(self.gain * effort * off.of(RESOURCE), by=CONSUMER) - self.crowding * off
        m.per_capita_growth += total(on_resource * off.of(CONSUMER), by=RESOURCE)
        m.initial *= self.rest


study = {"model": Preset("mixed", [Mixed()], {"initial": 1}, {"t_end": 1e-3}), "measures": ["stable", "resilience"]}
study |= {"web": {"generator": "cascade", "species": 50, "link_probability": 0.7}, "replicates": 200}
study |= {"sweep": {"parameters.share": {"linear": [0, 1, 11]}}}
if __name__ == "__main__":
    trophon.plot.sweep(trophon.run(study), measure="stable").figure.savefig("mixed_interactions.png", dpi=110)
