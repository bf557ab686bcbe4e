"""A model before it has a web or any random draws: what one point of a study runs again and again."""

import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from trophon.engine.settings import KEYS, Settings
from trophon.equations.dynamics import Dynamics
from trophon.equations.evaluate import Setting
from trophon.equations.leaves import Parameter
from trophon.errors import InputError, suggest
from trophon.inputs.labels import is_pandas, plain
from trophon.inputs.tables import entries_of, is_by_name, split_key
from trophon.language import parameters as shared
from trophon.language.part import Part, Preset, spelled
from trophon.mechanisms.presets import BEHAVIOURS, PRESETS
from trophon.models.code.packing import packed
from trophon.models.formulation import LOCK, Formulation, Selection
from trophon.models.sharing import formulated
from trophon.models.streams import stream
from trophon.models.time.course import Course
from trophon.models.time.timeline import TIMELESS, Timeline, is_timed
from trophon.models.values import Value
from trophon.webs import FoodWeb

SAMPLES = {name: kind() for name, kind in BEHAVIOURS.items()}


class Recipe:
    """Recipes that share `formulations` ask their parts for equations once, whatever becomes of the parts later."""

    def __init__(
        self,
        preset: Preset,
        added: tuple[Part, ...],
        given: Mapping[str, Any],
        free: frozenset[str] = frozenset(),
        formulations: dict[Any, Formulation] | None = None,
        timeline: Timeline = TIMELESS,
    ) -> None:
        if not (isinstance(given, Mapping) or is_pandas(given)):
            raise InputError(f"parameters must be a table of names and values, not {given!r}.")
        given = plain(given, "parameters")
        self.preset, self.added, self.given, self.free = preset, added, dict(given), free
        self.formulations, selection = {} if formulations is None else formulations, Selection(preset, added, given)
        self.formulation, defaults = self._formulated(added, selection), selection.defaults
        self.notes = list(self.formulation.notes)  # to warn of, whatever the web
        self._check_keys(defaults)
        self._check_namesakes(defaults)
        self.values = {
            name: Value(
                parameter,
                defaults.get(name, parameter.default),
                given.get(name),
                entries_of(given, name),
                entries_of(defaults, name),
            )
            for name, parameter in self.formulation.parameters.items()
        }
        self.timeline = timeline
        timeline.check(self.formulation.parameters, self._hint)
        self.variant = self.formulation.variant(self.values, free, timeline)
        self.settings = Settings().updated(**preset.run)

    def realise(self, web: FoodWeb, seed: int, replicate: int) -> Dynamics:
        streams = partial(stream, seed, replicate)
        numbers = {name: value.numbers(web, streams) for name, value in self.values.items()}
        dynamics = self.dynamics(Setting(web, numbers), seed, replicate)
        if self.timeline:
            Course(self.timeline, self.variant, dynamics.setting, seed, replicate).check()
        return dynamics

    def dynamics(self, setting: Setting, seed: int, replicate: int) -> Dynamics:
        """At time 0, with these values of the parameters."""
        if self.timeline:
            signals = Course(self.timeline, self.variant, setting, seed, replicate).signals(0.0)
            setting = setting.with_signals(self.timeline.numbers | signals)
        return Dynamics(self.variant.programs, setting)

    def but(self, **changes: Any) -> "Recipe":
        """With some of the arguments that made it changed."""
        own = {name: getattr(self, name) for name in inspect.signature(Recipe).parameters}
        return Recipe(**own | changes)

    def __copy__(self) -> "Recipe":
        twin = object.__new__(Recipe)
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, _: object) -> "Recipe":
        return self  # it is never changed

    def __reduce__(self) -> tuple[Any, ...]:
        own = {
            chosen: formulation for chosen, formulation in self.formulations.items() if formulation is self.formulation
        }
        return packed(Recipe, self.preset, self.added, self.given, self.free, own, self.timeline)

    def _formulated(self, added: tuple[Part, ...], selection: Selection) -> Formulation:
        with LOCK:
            if (chosen := (self.preset, added, *selection.picks)) not in self.formulations:
                self.formulations[chosen] = formulated(selection)
            return self.formulations[chosen]

    def _check_keys(self, defaults: Mapping[str, Any]) -> None:
        asked = [*self.given, *(key for part in self.added for key in getattr(part, "defaults", ()))]
        for key in [*asked, *defaults]:
            name = split_key(key)[0]
            if name in self.formulation.parameters or key in self.formulation.options:
                continue
            if key in asked:
                raise InputError(f"Unknown key parameters.{key} for {self.preset.name}. {self._hint(name)}")
            if any(
                key in preset.defaults and spelled(preset.defaults[key]) == spelled(defaults[key])
                for preset in PRESETS.values()
            ):
                continue  # it came with a built-in preset
            self.notes += self._spare(key)

    def _spare(self, key: str) -> list[str]:
        """What to say of a default for a parameter that the equations lack."""
        name = split_key(key)[0]
        if name not in self.formulation.options:
            if self._option_for(name):
                return []  # a preset holds defaults for all its options
            if why := self._why_unread(name):
                return [f"The default for {key} has no effect. {why}"]
        raise InputError(f"Unknown key {key} in the defaults of {self.preset.name}. {self._hint(name)}")

    def _check_namesakes(self, defaults: Mapping[str, Any]) -> None:
        for name, (one, other) in self.formulation.namesakes.items():
            fix = "Rename one. To share it, let both parts use the same Parameter object."
            has_two = other.default is not None and spelled(one.default) != spelled(other.default)
            if has_two and not any(_is_whole(table.get(name)) for table in (self.given, defaults)):
                raise InputError(f"Two parts have a parameter '{name}', each with a default of its own. {fix}")
            self.notes.append(f"Two parts declare '{name}' differently, and one value now sets both. {fix}")

    def _hint(self, name: str) -> str:
        if name in self.formulation.options:
            return f"'{name}' is one choice for the whole web, with no entries by name."
        if is_timed(name):
            return f"It belongs in [{name.rpartition('.')[0]}]."
        if name in KEYS:
            return "It belongs in [run]."
        known = [*self.formulation.parameters, *self.formulation.options]
        return self._option_for(name) or self._why_unread(name) or suggest(name, known)

    def _option_for(self, name: str) -> str | None:
        options = self.formulation.options
        for key, option in self.formulation.offered.items():
            for choice in option.choices:
                if choice != options[key] and self._would_have(name, self.added, options | {key: choice}):
                    return f"It belongs to another form of this model: set {key} = {json.dumps(choice, default=str)}."
        return None

    def _why_unread(self, name: str) -> str | None:
        for behaviour, part in SAMPLES.items():
            if self._would_have(name, (*self.added, part), self.formulation.options):
                return f'It belongs to a part that is not in this model: add behaviours = ["{behaviour}"].'
        homes = [shared, *(kind for part in self.formulation.parts for kind in type(part).__mro__)]
        homes += [inspect.getmodule(type(part)) or shared for part in self.formulation.parts]
        if any(isinstance(leaf, Parameter) and leaf.name == name for home in homes for leaf in vars(home).values()):
            return "No equation of this model reads it."
        return None

    def _would_have(self, name: str, added: tuple[Part, ...], options: Mapping[str, Any]) -> bool:
        with suppress(InputError):  # some parts cannot join this model
            other = self._formulated(added, Selection(self.preset, added, options))
            return name in other.parameters or name in other.options
        return False


def _is_whole(value: Any) -> bool:
    return value is not None and not is_by_name(value)
