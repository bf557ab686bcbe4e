"""The eigenvalues at an equilibrium."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

NEUTRAL = 1e-9  # a rate below this share of the model's typical rate counts as zero


class Spectrum(NamedTuple):
    """In units of the model's typical rate."""

    within: np.ndarray  # along its face, largest real part first
    invasion: np.ndarray  # for each entry that rests at a bound, how fast it leaves; elsewhere -inf
    neutral: int  # zeros along a line of equilibria, which are left out of `within`
    across: np.ndarray  # the same as `invasion`, but for entries that feed each other and so share one invasion rate

    @property
    def unstable(self) -> int:
        return int((self.within.real > NEUTRAL).sum() + (~(self.across.real <= NEUTRAL)).sum())

    @property
    def eigenvalues(self) -> np.ndarray:
        found = np.concatenate([self.within, np.zeros(self.neutral), self.across[self.across != -np.inf]])
        return found[np.argsort(-found.real, kind="stable")]

    def among(self, entries: np.ndarray) -> Spectrum:
        """What is left if only these entries can leave their bounds."""
        invasion, across = (np.where(entries, rates, -np.inf) for rates in (self.invasion, self.across))
        return self._replace(invasion=invasion, across=across)
