"""Rules by which species arrive."""

import numpy as np
from numpy.random import Generator

from trophon.errors import InputError
from trophon.language.community import Community

LIGHTEST, NARROWEST = 1.0, 0.3  # that a species can evolve to be


def invasion(community: Community, rng: Generator, *, density: float = 1e-3) -> None:
    """An absent species of the pool arrives."""
    if len(absent := (~community.present[: len(community.pool)]).nonzero()[0]):
        community.introduce(int(absent[rng.integers(len(absent))]), density)


def evolution(
    community: Community,
    rng: Generator,
    *,
    density: float = 1e-8,
    mutation: float = 0.1,
    invader_share: float = 0.2,
    invader_step: float = 0.4,
) -> None:
    """A mutant or an invader arrives, a random step in mass and niche from a resident (Allhoff et al. 2015)."""
    present = community.present
    feeding = present & ~community.web.producers
    if not len(residents := np.flatnonzero(feeding)):
        for founder in np.flatnonzero(~present[: len(community.pool)]).tolist():
            community.introduce(founder)
        return
    mass, centre, width = (community.value(name)[residents] for name in ("mass", "niche_centre", "niche_width"))
    is_invader, individuals = rng.random() < invader_share, community.density[residents] / mass
    i = rng.choice(len(residents), p=None if is_invader else individuals / individuals.sum())
    for _ in range(10_000):
        steps = rng.normal(0, invader_step if is_invader else mutation, 3)
        own = {"mass": mass[i] * 10 ** steps[0], "niche_centre": centre[i] * 10 ** steps[1]}
        own["niche_width"] = width[i] + steps[2]
        if own["mass"] >= LIGHTEST and own["niche_width"] >= NARROWEST:
            parent = None if is_invader else residents[i]
            community.create(density, resources=present, consumers=feeding, cannibal=True, parent=parent, **own)
            return
    raise InputError(
        f"assembly: no step from '{community.web.names[residents[i]]}' gives a mass of {LIGHTEST:g} or more and a "
        f"niche_width of {NARROWEST:g} or more. Start from such values."
    )
