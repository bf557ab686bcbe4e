"""Pay-offs by finite differences, for tests that write out one individual's growth."""

import numpy as np


class Payoffs:
    """A subclass has the residents' `states`, and `growth(own)` of an individual with other traits."""

    def slopes(self, trait, owners, **options):
        def at(entry, change):
            values = self.states[trait] + change * (np.arange(len(owners)) == entry)
            return self.growth(self.states | {trait: values}, **options)[owners[entry]]

        return np.array([at(entry, 1e-6) - at(entry, -1e-6) for entry in range(len(owners))]) / 2e-6

    def above_mean(self, trait, owners, payoff):
        return payoff - np.bincount(owners, self.states[trait] * payoff)[owners]
