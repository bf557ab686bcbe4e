"""Random food webs. `source.py` checks the arguments and repeats rejected draws.

A function that takes `rng` makes one attempt. One that takes `uniform` always uses as many random numbers, and so
makes an attempt for each of a stack of streams at once.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from trophon.webs.foodweb import FoodWeb
from trophon.webs.paths import Floats, Indices, Mask

_NICHE_CANDIDATES = 12  # about one niche web in seven has the right connectance, so an attempt usually holds one


class Rejected(Exception):
    """A drawn web broke a rule. The text says which, and what would help."""


Uniform = Callable[..., Floats]  # given a shape, the next numbers of each stream, with the streams on a first axis
Attempts = Sequence[FoodWeb | Rejected]


def two_level(uniform: Uniform, *, species: int, basal: int, link_probability: float) -> Attempts:
    """Consumers eat only basal species, and at least one each (Kondoh 2007)."""
    eats = uniform(species, species) < link_probability
    eats[:, :, basal:] = False
    return _webs(_fed(eats, (uniform(species - basal) * basal).astype(np.int64)))


def cascade(uniform: Uniform, *, species: int, link_probability: float, basal: int | None = None) -> Attempts:
    """Higher species eat lower ones (Cohen et al. 1990). With `basal`, the rest eat at least one (Kondoh 2007)."""
    eats = (uniform(species, species) < link_probability) & _lower(species)
    if basal is None:
        return _webs(eats)
    return _webs(_fed(eats, (uniform(species - basal) * np.arange(basal, species)).astype(np.int64)))


def compartmented(
    uniform: Uniform,
    *,
    species: int,
    compartments: int,
    link_probability: float,
    between_probability: float = 0.0,
    basal: int | None = None,
) -> Attempts:
    """A cascade web whose species are dealt in turn into compartments, with few links between those (May 1973)."""
    home = np.arange(species) % compartments
    chance = np.where(home[:, None] == home, link_probability, between_probability)
    eats = (uniform(species, species) < chance) & _lower(species)
    if basal is None:
        return _webs(eats)
    below = (uniform(species - basal) * (np.arange(basal, species) // compartments)).astype(np.int64)
    return _webs(_fed(eats, home[basal:] + compartments * below))


def random(rng: Generator, *, species: int, link_probability: float, basal: int | None = None) -> FoodWeb:
    """A linked pair feeds either way at random. With `basal`, the rest eat at least one (Kondoh 2007)."""
    chance = rng.random((species, species))
    linked = (chance < link_probability) & _lower(species)
    turned = linked & (chance < link_probability / 2)
    if basal is None:
        return _web((linked & ~turned) | turned.T)

    linked[:basal] = turned[:basal] = turned[:, :basal] = False
    eats = (linked & ~turned) | turned.T
    consumers = np.arange(basal, species)
    first = np.full(species, -1)
    while True:  # no two species may pick each other; more than half of all tries pass
        picks = (rng.random(consumers.size) * (species - 1)).astype(np.int64)
        picks += picks >= consumers
        first[basal:] = picks
        if not (first[picks] == consumers).any():
            break
    eats[picks, consumers] = False
    eats[consumers, picks] = True
    return _web(eats)


def niche(
    uniform: Uniform,
    *,
    species: int,
    connectance: float,
    tolerance: float = 0.03,
    reject_isolated: bool = True,
    drop_cannibalism: bool = False,
) -> Attempts:
    """Each species eats an interval of the niche axis (Williams & Martinez 2000; rules of Berec et al. 2010)."""
    candidates = _NICHE_CANDIDATES if species <= 200 else 2
    value, width, centre = uniform(3, candidates, species).swapaxes(0, 1)
    value = np.sort(value)
    width = value * _beta(width, connectance)
    width[..., 0] = 0  # the lowest species eats nothing
    low = centre * (np.minimum(value, 1 - width / 2) - width / 2)
    shift = 2.0 * np.arange(candidates)[:, None]  # its rounding is part of which web a seed gives
    value += shift
    low += shift
    high = low + width

    links = _pairs_below(value, high) - _pairs_below(value, low)
    if drop_cannibalism:
        links -= ((low <= value) & (value < high)).sum(axis=-1)
    target = connectance * species**2
    allowed = max(tolerance * target, abs(round(target) - target))  # a small web may have no number of links nearer
    close = np.abs(links - target) <= allowed + 1e-9

    values = value[close][:, None]
    eats = (low[close][..., None] <= values) & (values < high[close][..., None])
    if drop_cannibalism:
        eats &= ~np.eye(species, dtype=bool)
    good = np.flatnonzero((eats.any(axis=1) | eats.any(axis=2)).all(axis=1) | (not reject_isolated))
    streams, firsts = np.unique(close.nonzero()[0][good], return_index=True)
    found = dict(zip(streams.tolist(), _webs(eats[good[firsts]]), strict=True))
    missed = Rejected(f"missed the connectance by more than {100 * tolerance:g}%. Raise tolerance or species")
    isolated = Rejected("had a species with no link. Raise connectance, or set reject_isolated = false")
    return [found.get(i, isolated if was_close else missed) for i, was_close in enumerate(close.max(axis=1))]


def generalized_cascade(uniform: Uniform, *, species: int, connectance: float) -> Attempts:
    """Each consumer has its own chance of eating each lower species (Stouffer et al. 2005)."""
    chance = _beta(uniform(species, 1), connectance)
    return _webs((uniform(species, species) < chance) & _lower(species))


def nested_hierarchy(rng: Generator, *, species: int, connectance: float) -> FoodWeb:
    """Consumers that share one prey go on to share others (Cattin et al. 2004)."""
    weight = np.sort(rng.random(species)) * _beta(rng.random(species), connectance)
    weight[0] = 0
    sizes = np.rint(weight * (connectance * species**2 / (weight.sum() or 1))).clip(max=species).astype(int)
    eats = np.zeros((species, species), dtype=bool)
    eaten = np.zeros(species, dtype=bool)
    for consumer in np.flatnonzero(sizes).tolist():
        size, diet = sizes[consumer], eats[consumer]
        order = rng.permutation(consumer)[:size]
        shared = np.flatnonzero(eaten[order])
        pooled = np.zeros(species, dtype=bool)
        if shared.size:
            order = order[: shared[0] + 1]
            pooled |= eats[eats[:, order[-1]]].any(axis=0)
        diet[order] = True
        # The pooled diets come first, then species nobody eats, then any; at random within each group.
        preference = np.where(diet, 3, np.where(pooled, 0, 1 + eaten)) + rng.random(species)
        diet[np.argsort(preference)[: size - order.size]] = True
        eaten |= diet
    return _web(eats)


def body_size(
    rng: Generator,
    *,
    species: int,
    basal: int,
    producer_masses: tuple[float, float] = (1.0, 1e6),
    consumer_masses: tuple[float, float] = (1e2, 1e12),
    optimal_ratio: float = 100.0,
    exponent: float = 2.0,
    cutoff: float = 0.01,
) -> FoodWeb:
    """Consumers eat what lies in a window of body mass (Schneider et al. 2016). Masses are log-uniform."""
    groups = ((producer_masses, basal), (consumer_masses, species - basal))
    masses = np.exp(np.concatenate([np.sort(rng.uniform(np.log(a), np.log(b), n)) for (a, b), n in groups]))
    z = masses[:, None] / (optimal_ratio * masses)
    eats = exponent * (np.log(z) + 1 - z) >= np.log(cutoff)
    eats[:basal] = False
    web = _web(eats, masses)
    if web.producers[basal:].any():  # or a model would take that consumer for a plant
        raise Rejected("had a consumer with nothing in its window. Add species, or narrow consumer_masses")
    return web


GENERATORS: dict[str, Callable[..., FoodWeb | Attempts]] = {
    make.__name__: make
    for make in (two_level, cascade, compartmented, random, niche, generalized_cascade, nested_hierarchy, body_size)
}


def alone(attempts: Callable[[Uniform], Attempts], rng: Generator) -> FoodWeb:
    """The attempt of a stack of one stream."""
    (found,) = attempts(lambda *shape: rng.random((1, *shape)))
    if isinstance(found, Rejected):
        raise found
    return found


def without_cannibalism(attempt: Callable[[Generator], FoodWeb], rng: Generator) -> FoodWeb:
    """An attempt of one of the generators here, less its links from a species to itself."""
    web = attempt(rng)
    kept = web.resources != web.consumers
    return FoodWeb._unchecked(web.names, web.resources[kept], web.consumers[kept], web.masses)


@lru_cache(maxsize=64)
def numbered(species: int) -> tuple[str, ...]:
    return tuple(f"s{i + 1}" for i in range(species))


@lru_cache(maxsize=16)
def _lower(species: int) -> Mask:
    return np.tri(species, k=-1, dtype=bool)


def _beta(uniform: Floats, connectance: float) -> Floats:
    """Turn uniform draws into Beta(1, 1/(2C) - 1) draws, whose mean is 2C."""
    return 1 - uniform ** (2 * connectance / (1 - 2 * connectance))


def _pairs_below(values: Floats, limits: Floats) -> Indices:
    """How many pairs of a value and a limit, in each row, have the value below. None of them may be negative.

    Sorted together, a limit comes after the values and the limits that are below it. Such floats sort as their bits
    do, which leave room to mark the values. This takes a quarter of the time of a search for each limit.
    """
    n = values.shape[-1]
    marked = np.concatenate([limits, values], axis=-1).view(np.uint64)
    marked <<= 1
    marked[..., n:] |= 1
    marked.sort()
    marked &= 1
    return marked.view(np.int64) @ np.arange(2 * n)[::-1] - n * (n - 1) // 2


def _fed(eats: Mask, picks: Indices) -> Mask:
    """In each web, the last species each eat their pick as well, and the others eat nothing."""
    basal = eats.shape[1] - picks.shape[1]
    eats[:, :basal] = False
    eats[np.arange(len(eats))[:, None], np.arange(basal, eats.shape[1]), picks] = True
    return eats


def _web(eats: Mask, masses: Floats | None = None) -> FoodWeb:
    return _webs(eats[None], masses)[0]


def _webs(eats: Mask, masses: Floats | None = None) -> list[FoodWeb]:
    """The webs of a stack of matrices with consumers in rows. Links are ordered by resource, then consumer."""
    n, cells = eats.shape[1], eats.swapaxes(1, 2).ravel().nonzero()[0]
    rows = cells // n
    resources, consumers = rows - rows // n * n, cells - rows * n  # NumPy's % is much slower than its //
    ends, names = cells.searchsorted(n * n * np.arange(len(eats) + 1)).tolist(), numbered(n)
    return [FoodWeb._unchecked(names, resources[a:b], consumers[a:b], masses) for a, b in pairwise(ends)]
