"""Parts, and the presets that put them together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from trophon.errors import InputError
from trophon.inputs.labels import plain
from trophon.inputs.tables import overlaid, split_key, warn_of_twice
from trophon.language.builder import Builder, Mode


class Option:
    """A choice between forms of a part's equations. The first is the default. The part sees the chosen value."""

    def __init__(self, *choices: Any, meaning: str = "") -> None:
        self.choices, self.meaning = choices, meaning

    def __get__(self, part: object, owner: type) -> Any:
        return self if part is None else self.choices[0]


class Part:
    """One mechanism. Declare its parameters and states as class attributes, and write `equations`.

    Keyword arguments are defaults for parameters and options, as in `SearchImage(foraging_rate=4)`.
    """

    def __init__(self, **defaults: Any) -> None:
        self.defaults = defaults

    def equations(self, m: Builder) -> None:
        """Add this part's terms to the model."""
        raise NotImplementedError

    def modes(self) -> Sequence[Mode]:
        """The modes that this part splits every species into, if any."""
        return ()


@dataclass(frozen=True, eq=False)
class Choice:
    """An option of a preset that picks parts, and tables of defaults. The first is the default."""

    name: str
    meaning: str
    choices: Mapping[Any, Sequence[Part | Choice | Mapping[str, Any]]]


@dataclass(frozen=True, eq=False)
class Preset:
    """A model ready for use: parts, with defaults for its parameters, its `[run]` table and perhaps its `[web]`.

    `day` is the length of a day in the model's time, if its constants have units.
    """

    name: str
    parts: Sequence[Part | Choice]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    run: Mapping[str, Any] = field(default_factory=dict)
    web: Mapping[str, Any] | None = None
    about: str = ""
    source: str = ""
    day: float | None = None

    def extended(self, *parts: Part, name: str | None = None, **defaults: Any) -> Preset:
        """This preset with more parts, or other defaults."""
        name = name or "+".join([self.name, *(type(part).__name__ for part in parts)])
        check_agreement(parts)
        # A preset's defaults prevail over those of its parts, so the new parts' have to take their place.
        taken = {split_key(key)[0] for key in self.defaults}
        own = {k: v for part in parts for k, v in getattr(part, "defaults", {}).items() if split_key(k)[0] in taken}
        warn_of_twice(defaults)
        merged = overlaid(overlaid(self.defaults, own), defaults)
        return replace(self, name=name, parts=[*self.parts, *parts], defaults=merged)


def is_built_in(part: Part) -> bool:
    return type(part).__module__.startswith("trophon.")


def check_agreement(parts: Sequence[Part]) -> None:
    """Parts that are added together must not give one parameter two values, since only one could act."""
    said: dict[Any, tuple[str, str]] = {}
    for part in (part for part in parts if isinstance(part, Part)):
        kind = type(part)
        own = {(kind, key): value for key, value in vars(part).items() if key != "defaults"}
        for key, value in (own | getattr(part, "defaults", {})).items():
            first, before = said.setdefault(key, (kind.__name__, spelled(value)))
            if before == spelled(value):
                continue
            name = key[1] if key in own else key
            if first == kind.__name__:
                raise InputError(
                    f"{first} is given twice, with different values of '{name}', but a model holds a part once. "
                    "Give it once, with values by name if they differ between species."
                )
            raise InputError(
                f"{first} and {kind.__name__} give different values to '{name}', which is one parameter of the "
                "model. Give it once, with values by name if they differ between species, or rename one."
            )


def spelled(value: Any) -> str:
    """Text that is the same for equal values."""
    value = plain(value, "A default")
    if isinstance(value, dict):
        return str(sorted((key, spelled(item)) for key, item in value.items()))
    if isinstance(value, list):
        return str([spelled(item) for item in value])
    return repr(float(value) if isinstance(value, int) else getattr(value, "digest", value))
