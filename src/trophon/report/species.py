"""What plots and text say of each species: its level, its rank, whether it came, and whether it is left."""

import numpy as np

from trophon.models import Simulation, has_rules, history_of, solution_of
from trophon.webs import FoodWeb


def known_levels(foodweb: FoodWeb) -> np.ndarray:
    """Trophic levels among the species that have a path to a producer; NaN for the others."""
    levels, rooted = np.full(foodweb.n_species, np.nan), ~foodweb.unrooted
    if rooted.any():
        levels[rooted] = (foodweb if rooted.all() else foodweb.subweb(rooted)).trophic_levels()
    return levels


def main_species(levels: np.ndarray, sizes: np.ndarray, alive: np.ndarray) -> np.ndarray:
    """All species in order: the largest of each trophic level, then the second largest, and so on; the dead last."""
    order, rows, turns = np.lexsort((-sizes, ~alive)), np.round(np.nan_to_num(levels)), np.zeros(len(sizes))
    for row in np.unique(rows):
        turns[order[rows[order] == row]] = np.arange(np.count_nonzero(rows == row))
    return np.lexsort((-sizes, turns, ~alive))


def ever_present(simulation: Simulation) -> np.ndarray:
    """False for the species of a pool that never arrived."""
    names = simulation.model.web.names
    if not has_rules(simulation):
        return np.ones(len(names), bool)
    history = history_of(simulation)
    came = {*history.present(-np.inf), *(change.species for change in history.changes if change.change == "arrival")}
    return np.array([name in came for name in names])


def not_extinct(simulation: Simulation) -> np.ndarray:
    """A failed run has no survivors to count, so only the species already removed are shown as extinct."""
    if simulation.failure:
        return np.isnan(solution_of(simulation).extinction_time) & ever_present(simulation)
    return simulation.alive
