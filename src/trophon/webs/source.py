"""Where a study's webs come from: a generator, a file, or the study file itself."""

import inspect
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trophon.errors import InputError, prefixed, suggest
from trophon.inputs.checks import check_keys, flag, text
from trophon.webs.arguments import GENERATOR_ARGUMENTS, seed_value
from trophon.webs.foodweb import FoodWeb
from trophon.webs.generators import GENERATORS, Attempts, Rejected, Uniform, alone, without_cannibalism
from trophon.webs.modules import MODULES
from trophon.webs.options import checked_options
from trophon.webs.paths import DENSE_SPECIES, Floats, count_pieces, has_loop
from trophon.webs.reading import FileError, read_web
from trophon.webs.surveys import survey, survey_levels

_LINK_KEYS = ("names", "resources", "consumers")
_INLINE_KEYS = (*_LINK_KEYS, "masses", "metabolic_types", "nonliving", "species_columns", "link_columns")
_REJECTIONS = ("reject_isolated", "reject_disconnected", "reject_unrooted", "reject_loops")
_ROUNDS = 20  # of attempts that are made together
_STACK = 200_000  # cells of the matrices of the webs that are drawn at once, so that they stay in the processor's cache


@dataclass(frozen=True)
class WebSource:
    """A checked `[web]` table. `web` is the one web it always gives, or None if it gives random ones."""

    web: FoodWeb | None = None
    _attempt: Callable[[np.random.Generator], FoodWeb] | None = None
    _species: int = 1
    _rejections: frozenset[str] = frozenset()
    is_users: bool = False
    _attempts: Callable[[Uniform], Attempts] | None = None

    def draw(self, rng: np.random.Generator, *, needs_levels: bool = False) -> FoodWeb:
        """A web. With `needs_levels`, random webs whose trophic levels are undefined are drawn again."""
        if self.web is not None:
            return self.web
        assert self._attempt is not None
        reasons = []
        attempts = max(20, min(10_000, 100_000_000 // self._species**2))  # a few seconds at any size
        for _ in range(attempts):
            try:
                if not (fault := self._fault(web := self._attempt(rng), needs_levels)):
                    return web
                reasons.append(fault)
            except Rejected as rejection:
                reasons.append(str(rejection))
        reason, count = Counter(reasons).most_common(1)[0]
        raise InputError(f"web.generator gave no acceptable web in {attempts:,} tries: {count:,} {reason}.")

    def draw_together(
        self, streams: Sequence[int], uniforms: Callable[[Sequence[int], int, int], Floats], *, needs_levels: bool
    ) -> dict[int, FoodWeb]:
        """The webs that `draw` gives for these streams, much faster. Any that are left out must be drawn alone.

        `uniforms(streams, start, count)` gives a row of numbers for each stream.
        """
        found: dict[int, FoodWeb] = {}
        if self._attempts is None or self._species > DENSE_SPECIES:
            return found
        start, size = 0, _STACK // (self._species + 10) ** 2 + 1
        for _ in range(_ROUNDS):
            if not (streams := [stream for stream in streams if stream not in found]):
                break
            for stack in (streams[first : first + size] for first in range(0, len(streams), size)):
                uniform = _Reader(partial(uniforms, stack), start)
                found |= self._accepted(dict(zip(stack, self._attempts(uniform), strict=True)), needs_levels)
            start = uniform.position
        return found

    def _accepted(self, attempts: Mapping[int, FoodWeb | Rejected], needs_levels: bool) -> dict[int, FoodWeb]:
        if webs := {stream: web for stream, web in attempts.items() if isinstance(web, FoodWeb)}:
            facts = ["basal", "producers", "nonliving"] + ["isolated"] * ("reject_isolated" in self._rejections)
            survey(list(webs.values()), facts + ["unrooted"] * (needs_levels or "reject_unrooted" in self._rejections))
        webs = {stream: web for stream, web in webs.items() if not self._fault(web, needs_levels)}
        if webs and needs_levels:
            survey_levels(list(webs.values()))
        return webs

    def _fault(self, web: FoodWeb, needs_levels: bool) -> str | None:
        if "reject_isolated" in self._rejections and web.isolated.any():
            return "had a species with no link. Ask for more links, or set reject_isolated = false"
        if (needs_levels or "reject_unrooted" in self._rejections) and web.unrooted.any():
            return "had a consumer with no path to a producer. Ask for fewer links, or for basal species"
        if "reject_loops" in self._rejections and has_loop(web.n_species, web.resources, web.consumers):
            return "had a feeding loop. Ask for fewer links or species, or use a cascade generator"
        if "reject_disconnected" in self._rejections:
            everyone = np.ones(web.n_species, dtype=bool)
            if count_pieces(everyone, web.resources, web.consumers) > 1:
                return "fell into separate pieces. Ask for more links, or set reject_disconnected = false"
        return None


@dataclass
class _Reader:
    """A `Uniform` for streams that have all been read as far as `position`."""

    uniforms: Callable[[int, int], Floats]
    position: int

    def __call__(self, *shape: int) -> Floats:
        rows = self.uniforms(self.position, math.prod(shape))
        self.position += math.prod(shape)
        return rows.reshape(len(rows), *shape)


def web_source(table: Mapping[str, Any], base: Path) -> WebSource:
    """Check a study file's `[web]` table. A `file` in it is relative to `base`."""
    if not isinstance(table, Mapping):
        raise InputError(f"web must be a table with a generator, a file or names, not {table!r}.")
    if "generator" in table and "file" in table:
        raise InputError("web.generator and web.file are both given. Keep one.")
    if not table:
        raise InputError("web is empty. Give a generator, a file, or names, resources and consumers.")
    with prefixed("web."):
        if "generator" in table:
            return _generated(**table)
        if "file" in table:
            return WebSource(_from_file(table, base))
        if not any(key in table for key in _LINK_KEYS):
            unknown = [key for key in table if key not in GENERATOR_ARGUMENTS]
            check_keys(unknown[:1], ("generator", "file", "folder", *_LINK_KEYS), ["generator"], "a web")
        check_keys(table, _INLINE_KEYS, _LINK_KEYS, "an inline web")
        return WebSource(FoodWeb(**table))


def generate_web(
    generator: str | Callable[..., FoodWeb], *, seed: int | np.random.Generator | None = None, **arguments: Any
) -> FoodWeb:
    """One web from a generator or module, as in `generate_web("niche", species=30, connectance=0.15, seed=1)`."""
    rng = seed if isinstance(seed, np.random.Generator) else np.random.default_rng(seed_value(seed))
    return _generated(generator, **arguments).draw(rng)


def _generated(generator: object, **given: Any) -> WebSource:
    if callable(generator):
        return _own(generator, given)
    name, makers = text("generator", generator), GENERATORS | MODULES
    if name not in makers:
        raise InputError(f"generator '{name}' is unknown. {suggest(name, makers)}")
    parameters = inspect.signature(makers[name]).parameters
    own = {key: p for key, p in parameters.items() if p.kind is p.KEYWORD_ONLY}
    for wrong, right in (("connectance", "link_probability"), ("link_probability", "connectance")):
        if wrong in given and right in own:
            raise InputError(
                f"{wrong} is not a setting of the {name} generator. Did you mean '{right}'? "
                "(connectance is links / species^2; link_probability is the chance for each allowed pair.)"
            )
    known = dict.fromkeys(["generator", *own, *((*_REJECTIONS, "drop_cannibalism") if name in GENERATORS else ())])
    check_keys(given, known, [key for key, p in own.items() if p.default is p.empty], f"the {name} generator")
    values = {key: GENERATOR_ARGUMENTS[key](key, value) for key, value in given.items()}
    if name in MODULES:
        return WebSource(MODULES[name](**values))
    if values.get("basal", 0) > values["species"]:
        raise InputError(f"basal is {values['basal']}, but there are only {values['species']} species. Lower it.")
    if values.get("compartments", 1) > values.get(least := "basal" if "basal" in values else "species", 1):
        raise InputError(f"compartments is {values['compartments']}, but {least} is only {values[least]}. Lower it.")
    make: Any = partial(makers[name], **{key: value for key, value in values.items() if key in own})
    attempt, attempts = (partial(alone, make), make) if "uniform" in parameters else (make, None)
    if values.get("drop_cannibalism") and "drop_cannibalism" not in own:
        attempt, attempts = partial(without_cannibalism, attempt), None
    rejections = frozenset(key for key in _REJECTIONS if key not in own and values.get(key))
    return WebSource(None, attempt, values["species"], rejections, _attempts=attempts)


def _own(make: Callable[..., FoodWeb], given: dict[str, Any]) -> WebSource:
    """The keys that reject webs are ours, unless the function names them."""
    signature = inspect.signature(make)
    ours = {key: flag(key, given.pop(key)) for key in _REJECTIONS if key in given and key not in signature.parameters}
    try:
        signature.bind(None, **given)
    except TypeError as error:
        raise InputError(
            f"generator takes {signature}, but is called with a random generator and the other keys of [web]: {error}."
        ) from None
    return WebSource(None, partial(_call, make, given), 300, frozenset(key for key in ours if ours[key]), is_users=True)


def _call(make: Callable[..., FoodWeb], given: dict[str, Any], rng: np.random.Generator) -> FoodWeb:
    """With a generator and values of its own, since ours are used again."""
    return make(np.random.default_rng(rng.integers(2**63, size=2)), **deepcopy(given))


def _from_file(table: Mapping[str, Any], base: Path) -> FoodWeb:
    options = {key: value for key, value in table.items() if key != "file"}
    checked_options({key: value for key, value in options.items() if key != "orientation"})
    for key in ("file", "species_table"):
        if key in table:
            options[key] = Path(base) / Path(table[key] if isinstance(table[key], Path) else text(key, table[key]))
    try:
        return read_web(options.pop("file"), **options)
    except FileError as error:
        raise InputError(f"file: {error}") from None
