"""What the tables of equilibria, bifurcations and attractors share."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from trophon.analysis.dynamics.state_space import StateSpace
from trophon.models import Model


def community(model: Model, x: np.ndarray) -> tuple[str, ...]:
    """The species with a positive density."""
    return tuple(name for name, density in zip(model.web.names, x, strict=False) if density > 0)


def joined(names: tuple[str, ...]) -> str:
    return " + ".join(names) or "none"


def shown(model: Model, space: StateSpace) -> dict[str, int]:
    """The entries worth a column: every species, and the traits that can change."""
    return {label: i for i, label in enumerate(model.labels) if i < space.species or not space.fixed[i]}


def table(facts: list[dict[str, object]], columns: list[str], states: ArrayLike, show: dict[str, int]) -> pd.DataFrame:
    """Facts and states side by side. A species named like a fact's column gets `density[...]` instead."""
    values = np.asarray(states)[:, list(show.values())] if facts else np.empty((0, len(show)))
    names = [f"density[{label}]" if label in columns else label for label in show]
    return pd.concat([pd.DataFrame(facts, columns=columns), pd.DataFrame(values, columns=names)], axis=1)
