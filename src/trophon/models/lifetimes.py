"""`run.lifetimes`: a run length that is scaled to each web's slowest species."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from trophon.engine.settings import LIFETIMES, RANGES, Settings, checked_number
from trophon.equations.domains import SPECIES
from trophon.equations.evaluate import Program
from trophon.equations.expression import Expr, expression
from trophon.equations.relations import Relation
from trophon.equations.rewriting import rewriter
from trophon.equations.system import System
from trophon.errors import InputError
from trophon.models.model import Model, dynamics_of

RARE = 1e-40, 1e-60  # shares of the starting densities at which species count as rare


@dataclass(frozen=True)
class Schedule:
    """A `[run]` table. With `lifetimes`, it gives each model its own `t_end`."""

    settings: Settings
    lifetimes: float | None

    @classmethod
    def of(cls, defaults: Settings, run: Mapping[str, Any]) -> Self:
        settings = defaults.updated(**{key: value for key, value in run.items() if key != LIFETIMES})
        if LIFETIMES not in run:
            return cls(settings, None)
        if "t_end" in run:
            raise InputError("run.t_end and run.lifetimes both set the length of a run. Give only one of them.")
        return cls(settings, checked_number(LIFETIMES, run[LIFETIMES], *RANGES["t_end"]))

    @property
    def table(self) -> dict[str, Any]:
        table = {key: value for key, value in asdict(self.settings).items() if value is not None}
        if self.lifetimes is not None:
            del table["t_end"]
            table[LIFETIMES] = self.lifetimes
        return table

    def settings_for(self, model: Model, start: np.ndarray | None = None) -> Settings:
        if self.lifetimes is None:
            return self.settings
        t_end = self.lifetimes * longest_lifetime(model, model.initial if start is None else start)
        return self.settings.updated(t_end=float(f"{t_end:.6g}"))  # so that every machine runs equally long


def longest_lifetime(model: Model, start: np.ndarray) -> float:
    """The longest time in which a species' density changes by a factor of e, when all species are rare.

    That is 1 / (metabolic rate + mortality) for a consumer, and 1 / growth rate for a producer. A species that has no
    such rate, since it only feeds and is eaten, is timed by its per-capita growth at the start.
    """
    n, dynamics = model.web.n_species, dynamics_of(model)
    at_start, typical = model.derivative(start)[:n], np.where(start[:n] > 0, start[:n], start[:n].max() or 1)

    def per_capita(share: float) -> np.ndarray:
        program = _own_rate(dynamics.system)
        (rate,) = program(dynamics.setting, dynamics.split(np.append(share * typical, start[n:])))
        return np.abs(dynamics.setting.spread(rate, SPECIES, program.roots[0].per))

    rare, rarer = map(per_capita, RARE)
    # A rate that goes on changing as species get rarer comes from their meetings, and is not a species' own.
    rates = np.where((rarer > rare / 2) & (rarer < rare * 2), rarer, np.abs(at_start) / typical)
    rates = rates[(rates > 0) & ((start[:n] > 0) | (at_start > 0))]
    if not len(rates):
        raise InputError("run.lifetimes cannot be used, since no species here grows or dies. Give run.t_end.")
    return float(1 / rates.min())


@lru_cache(maxsize=16)
def _own_rate(system: System) -> Program:
    """Per-capita growth without inflows and transfers. These could cancel it by chance, and make a run endless."""

    def is_transfer(expr: Expr) -> bool:
        return expr.op == "sum" and isinstance(pairs := expr.data.source, Relation) and expr.data is pairs.source

    return Program([rewriter(lambda expr: expression(0) if is_transfer(expr) else expr)(system.equations[0].relative)])
