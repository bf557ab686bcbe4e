"""Read a web from a file, and tell what was read, how, and what may trouble a simulation."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from trophon.errors import InputError, WebWarning, listed
from trophon.webs.foodweb import FoodWeb
from trophon.webs.measures import structure
from trophon.webs.options import Orientation, ReadOptions, checked_options, checked_orientation
from trophon.webs.readers import words
from trophon.webs.readers.draft import Draft
from trophon.webs.readers.files import read_draft
from trophon.webs.readers.words import sounds_like_no_species
from trophon.webs.repairs import repaired, seems_nonliving

# Troubles that a model runs with, and shows no sign of. Giving the option, even empty, settles each.
_UNSEEN = {"flows_into_detritus": "nonliving", "not_species": "drop"}


class FileError(InputError):
    """The fault lies in the file, not in an option."""


class Trouble(NamedTuple):
    """Something about some species that may spoil a simulation, and the option that deals with it."""

    kind: str
    species: tuple[str, ...]
    fix: str


@dataclass(frozen=True)
class Reading:
    """A web, with an account of how it was read. Print it for the report that `trophon web` gives."""

    web: FoodWeb
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    troubles: tuple[Trouble, ...]

    def to_dict(self) -> dict[str, Any]:
        """The structure measures and the account, safe to write as JSON."""
        return structure(self.web) | {
            "read_as": list(self.notes),
            "warnings": list(self.warnings),
            "troubles": [trouble._asdict() | {"species": list(trouble.species)} for trouble in self.troubles],
        }

    def __str__(self) -> str:
        lines = ["Read as", *(f"  {note}" for note in self.notes), "", "Structure"]
        for name, value in structure(self.web).items():
            shown = "undefined" if value is None else f"{value:.4g}" if isinstance(value, float) else value
            lines.append(f"  {name.replace('_', ' '):<20}{shown}")
        lines += ["", f"Basal: {_basal(self.web)}", "", "Troubles" if self.troubles else "No troubles found."]
        for kind, species, fix in self.troubles:
            lines += [f"  {kind.replace('_', ' ')} ({len(species)}): {listed(species)}", f"    {fix}"]
        return "\n".join(lines)


def read_web(
    path: str | os.PathLike[str], *, orientation: Orientation | None = None, **options: Unpack[ReadOptions]
) -> FoodWeb:
    """Read a table of links or a matrix, as text, a workbook or R data, or a file of a graph or a flow network.

    `orientation` is needed unless the file says who eats whom: "resource-first" has the resources in the rows,
    in the first column, or at the tails of the arrows. Whatever is skipped or assumed gives a `WebWarning`.
    """
    reading = inspect_web(path, orientation=orientation, **options)
    for message in reading.warnings:
        warnings.warn(f"{Path(path).name}: {message}", WebWarning, stacklevel=2)
    for kind, species, fix in reading.troubles:
        if kind in _UNSEEN and _UNSEEN[kind] not in options:
            message = f"Read as living species: {listed(species)}. {fix}"
            warnings.warn(f"{Path(path).name}: {message}", WebWarning, stacklevel=2)
    return reading.web


def inspect_web(
    path: str | os.PathLike[str], *, orientation: Orientation | None = None, **options: Unpack[ReadOptions]
) -> Reading:
    """As `read_web`, but returns the warnings and troubles along with the web."""
    return _inspected(path, orientation, options, _orientation)


def inspect_pairs(path: Path, orientation: Orientation, **options: Unpack[ReadOptions]) -> Reading:
    """For a relation, whose sources stand in the place of resources."""
    return _inspected(path, orientation, options, _by_position)


def _inspected(
    path: str | os.PathLike[str],
    orientation: Orientation | None,
    options: Mapping[str, Any],
    settle: Callable[[Draft, Orientation | None], Orientation],
) -> Reading:
    checked = checked_options(options)
    orientation = None if orientation is None else checked_orientation(orientation)
    try:
        draft = read_draft(Path(path).expanduser(), checked)
        orientation = settle(draft, orientation)
    except (InputError, OSError) as error:
        raise FileError(f"{path}: {error}") from None
    web = repaired(draft, orientation)
    if not draft.declared:
        doubtful = filter(sounds_like_no_species, web.names)
        draft.warn("Read as species, though not named like one", doubtful, "Mend the file, or remove them with drop.")
    troubles = _troubles(draft, web)
    for trouble in troubles:
        if trouble.kind == "conflicting_masses":  # the one trouble that is settled without being asked
            draft.warn("Species with several masses get their geometric mean", trouble.species)
    return Reading(web, tuple(draft.notes), tuple(draft.warnings), tuple(troubles))


def _orientation(draft: Draft, given: Orientation | None) -> Orientation:
    """What the file says, or else what the user says. Never a guess."""
    if draft.tail is None:
        if given:
            draft.warnings.append("The headers say who eats whom, so the orientation given is not used.")
        return "resource-first"
    if draft.stated and given and draft.stated != given:
        raise InputError(f"The file itself says {draft.stated}, not {given}. Leave orientation out, or mend the file.")
    if draft.customary and not given:
        draft.warnings.append(
            f"The file is read as {draft.customary}, as is the custom of its format, so these are basal: "
            f"{_basal(draft.web(draft.customary))}. If they are not plants or detritus, give the other orientation."
        )
        return draft.customary
    if orientation := draft.stated or given:
        role = orientation.removesuffix("-first")
        draft.notes.append(f"{role}s in {draft.tail}, as {'the file says' if draft.stated else 'you said'}")
        return orientation
    raise InputError(
        "The file does not say who eats whom. Choose the reading whose basal species are plants or detritus:\n"
        f"  --orientation resource-first (resources in {draft.tail}): {_basal(draft.web('resource-first'))}\n"
        f"  --orientation consumer-first (consumers in {draft.tail}): {_basal(draft.web('consumer-first'))}\n"
        'In a study file or in Python, write orientation = "resource-first" or "consumer-first".'
    )


def _by_position(draft: Draft, given: Orientation | None) -> Orientation:
    """Who acts on whom goes by the order of the columns, since who eats whom does not tell."""
    if not draft.columns:
        return _orientation(draft, given)
    tails, heads = draft.columns
    acting = min(tails, heads) if given == "resource-first" else max(tails, heads)
    if draft.columns[acting].strip().lower() == "target":
        raise InputError(
            "By the orientation given, the column headed 'target' holds the species that act. Give the other "
            "orientation, or mend the headers."
        )
    return "resource-first" if acting == tails else "consumer-first"


def _basal(web: FoodWeb) -> str:
    """The most eaten come first, since they tell the most."""
    order = np.argsort(-np.bincount(web.resources, minlength=web.n_species), kind="stable")
    return listed(web.names[i] for i in order if web.producers[i]) or "none"


def _troubles(draft: Draft, web: FoodWeb) -> list[Trouble]:
    def among(names: set[str]) -> np.ndarray:
        return np.array([name in names for name in web.names])

    nonliving = among({name for name, seems in zip(draft.names, seems_nonliving(draft), strict=True) if seems})
    conflicting = {draft.names[node] for node, masses in draft.masses.items() if len(masses) > 1}
    if "conflicting_masses" in draft.options or web.masses is None:
        conflicting = set()
    found = {
        "isolated": (web.isolated, "They are on no link. Remove them with drop_isolated."),
        "unrooted": (web.unrooted, "They have no path to a producer, and no level. Remove them with drop_unrooted."),
        "only_cannibal": (
            web.producers & ~web.basal,
            "They eat only themselves. Make them basal with drop_cannibalism, or remove them with drop.",
        ),
        "flows_into_detritus": (
            nonliving & ~web.basal,
            'They would hunt like predators. Name them in nonliving, or mark them all with nonliving "auto".',
        ),
        "not_species": (
            among({name for name in web.names if words.word(name) in words.EXCHANGE}),
            "They look like exchanges with the outside. Remove them with drop.",
        ),
        "missing_masses": (
            among(set()) if web.masses is None else np.isnan(web.masses),
            "Give them in masses or a species_table, estimate them with fill_masses, or use ignore_masses.",
        ),
        "conflicting_masses": (
            among(conflicting - set(draft.options.get("masses") or ())),
            "The geometric mean is used. Choose a rule with conflicting_masses, or give them in masses.",
        ),
    }
    return [
        Trouble(kind, tuple(web.names[i] for i in np.flatnonzero(mask)), fix)
        for kind, (mask, fix) in found.items()
        if mask.any()
    ]
