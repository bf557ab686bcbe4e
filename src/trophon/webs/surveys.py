"""Works out for many generated webs at once what each would work out when asked, and leaves it with them.

Webs of one size, side by side, are one web in many pieces, and no fact here depends on another piece.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from trophon.webs.foodweb import FoodWeb
from trophon.webs.paths import dense_levels


def survey(webs: Sequence[FoodWeb], facts: Iterable[str]) -> None:
    """The `facts` are masks of species, such as "basal"."""
    whole = _side_by_side(webs)
    for fact in facts:
        _hand_out(webs, fact, getattr(whole, fact))


def survey_levels(webs: Sequence[FoodWeb]) -> None:
    """Of small webs in which every species has a level."""
    whole = _side_by_side(webs)
    counted = whole.resources != whole.consumers
    resources, consumers = whole.resources[counted], whole.consumers[counted]
    _hand_out(webs, "_levels", dense_levels(len(webs), webs[0].n_species, resources, consumers))


def _side_by_side(webs: Sequence[FoodWeb]) -> FoodWeb:
    firsts = np.repeat(webs[0].n_species * np.arange(len(webs)), [len(web.resources) for web in webs])
    resources, consumers = np.concatenate([w.resources for w in webs]), np.concatenate([w.consumers for w in webs])
    return FoodWeb._unchecked(webs[0].names * len(webs), resources + firsts, consumers + firsts)


def _hand_out(webs: Sequence[FoodWeb], name: str, values: np.ndarray) -> None:
    values.setflags(write=False)
    for web, own in zip(webs, values.reshape(len(webs), -1), strict=True):
        vars(web)[name] = own
