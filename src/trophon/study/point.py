"""One point of a study's sweep, from which each of its runs is made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from trophon.engine.settings import Settings
from trophon.models import Layers, Model, Recipe, Rules, Schedule, dynamics_of, realised, stream, uniform_rows
from trophon.study.storable import fingerprint
from trophon.webs import FoodWeb
from trophon.webs.source import WebSource

WEB_STREAM = "[web]"


@dataclass(frozen=True)
class Point:
    """One combination of the sweep's values. Its `key` depends on those values alone."""

    values: dict[str, Any]
    table: dict[str, Any]
    recipe: Recipe
    source: WebSource
    schedule: Schedule
    seed: int
    layers: Layers
    rules: Rules | None
    repeat: str = ""  # how it differs from the study's own point, if it is one of `repeats.py`

    @cached_property
    def key(self) -> str:
        return repeat_key(fingerprint(self.values), self.repeat)

    @property
    def settings(self) -> Settings:
        """Those that all replicates share. For `t_end`, ask the schedule."""
        return self.schedule.settings

    def model(self, replicate: int, web: FoodWeb | None = None) -> Model:
        """`web` is the replicate's, if that has been drawn already."""
        web = self.layers.on(web or self.web(replicate), self.recipe, self.seed, replicate)
        return realised(self.recipe, web, self.seed, replicate)

    @cached_property
    def size(self) -> tuple[int, int]:
        """The states and the links of its first run."""
        first = dynamics_of(self.model(0))
        return first.size, first.web.n_links

    @cached_property
    def drawn(self) -> dict[str, tuple[str, str | None]]:
        """The single numbers that each run draws, for the whole web or for a named entry, by their column."""
        found: dict[str, tuple[str, str | None]] = {}
        for name, value in self.recipe.values.items():
            if self.layers.space and name in self.layers.space.varied:
                continue
            for entry in value.single_draws:
                found[f"parameters.{name}" + f"[{entry}]" * bool(entry)] = name, entry if value.entries else None
        return {key + " drawn" * (key in self.values): where for key, where in found.items()}

    def web(self, replicate: int) -> FoodWeb:
        rng = stream(self.seed, replicate, WEB_STREAM)
        return self.source.draw(rng, needs_levels=self.recipe.variant.needs_levels)

    def quick_webs(self, replicates: Sequence[int]) -> dict[int, FoodWeb]:
        """The `web` of each of these replicates that can be drawn together with the others."""
        uniforms = partial(uniform_rows, self.seed, WEB_STREAM)
        return self.source.draw_together(replicates, uniforms, needs_levels=self.recipe.variant.needs_levels)


def repeat_key(key: str, repeat: str) -> str:
    return f"{key} {repeat}" if repeat else key
