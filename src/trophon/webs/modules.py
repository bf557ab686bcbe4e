"""The classic small modules."""

from collections.abc import Callable

from trophon.webs.foodweb import FoodWeb
from trophon.webs.generators import numbered


def chain(*, species: int = 3) -> FoodWeb:
    """Each species eats the one before it."""
    return FoodWeb(numbered(species), range(species - 1), range(1, species))


def omnivory() -> FoodWeb:
    """Intraguild predation: a predator eats its prey and the prey's resource."""
    return FoodWeb(["resource", "prey", "predator"], [0, 0, 1], [1, 2, 2])


def exploitative_competition() -> FoodWeb:
    """Two consumers share a resource."""
    return FoodWeb(["resource", "consumer1", "consumer2"], [0, 0], [1, 2])


def apparent_competition() -> FoodWeb:
    """Two resources share a consumer."""
    return FoodWeb(["resource1", "resource2", "consumer"], [0, 1], [2, 2])


def diamond() -> FoodWeb:
    """Two consumers share a resource and a predator."""
    return FoodWeb(["resource", "consumer1", "consumer2", "predator"], [0, 0, 1, 2], [1, 2, 3, 3])


def keystone() -> FoodWeb:
    """A consumer eats the dominant of two producers (Brose et al. 2005). The model supplies their competition."""
    return FoodWeb(["dominant", "subordinate", "keystone"], [0], [2])


MODULES: dict[str, Callable[..., FoodWeb]] = {
    make.__name__: make for make in (chain, omnivory, exploitative_competition, apparent_competition, diamond, keystone)
}
