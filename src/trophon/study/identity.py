"""Whether stored runs are those that a study would give now."""

from __future__ import annotations

import math
import platform
from collections.abc import Iterator, Sequence
from functools import cache
from hashlib import sha256
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from trophon import __version__
from trophon.models import Content, attributes, has_users_parts
from trophon.study.point import Point
from trophon.study.spec import Study
from trophon.study.storable import equations_hash
from trophon.study.sweep import CHANGING, canonical

MAY_CHANGE = ("replicates", "interval_width", "sweep", "sensitivity")
# A fingerprint takes in all that a point holds, less these: each is another form of something that it does take in.
RESOLVED_TABLES = ("model", "behaviours", "seed", "web", "relations", "space", "parameters", "run", *CHANGING)
RESOLVED_IN_POINT = ("values", "table", "recipe")
EQUATIONS = ("formulation", "formulations", "variant")
RESOLVED_IN_RECIPE = ("preset", "added", "given", "settings", "values", "notes", *EQUATIONS)
RESOLVED_IN_VALUE = ("parameter", "key", "is_default")
MOST_PROBES = 200
FORMAT_1 = "format 1"  # stands for the build that wrote such a folder


@cache
def versions() -> dict[str, str]:
    """With a hash of trophon's source, since two checkouts can share a version."""
    package = Path(__file__).parents[1]
    files = sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py"))
    source = sha256(b"".join((package / file).read_bytes() for file in files).replace(b"\r\n", b"\n")).hexdigest()[:8]
    packages = {name: metadata.version(name) for name in ("numpy", "numba", "llvmlite", "scipy")}
    return {"trophon": __version__, "source": source, "python": platform.python_version(), **packages}


def release() -> str:
    return "{trophon} ({source})".format(**versions())


@cache
def build() -> str:
    """Only within one build is a fingerprint sure to stay the same for the same study."""
    return Content().digest(versions())[:8]


def identities(study: Study, points: Sequence[Point]) -> dict[str, dict[str, Any]]:
    """For each point's key, the fingerprint of its equations, values, web, settings and measures."""
    content, found = Content(), dict[str, dict[str, Any]]()
    for point in points:
        recipe, formulation = point.recipe, point.recipe.formulation
        held = [
            {key: table for key, table in point.table.items() if key not in RESOLVED_TABLES and table},
            attributes(point, but=RESOLVED_IN_POINT),
            attributes(recipe, but=RESOLVED_IN_RECIPE),
            [attributes(recipe.values[name], but=RESOLVED_IN_VALUE) for name in sorted(recipe.values)],
            formulation.system,
            study.measures,
            point.source.is_users and point.web(0),  # which shows more of what a user's generator depends on
        ]
        found[point.key] = {"fingerprints": {build(): content.digest(held)}}
    # Keys are hashes, so the lowest are a random sample, and much the same one when the sweep grows.
    for point in sorted((p for p in points if has_users_parts(p.recipe.formulation)), key=lambda p: p.key)[
        :MOST_PROBES
    ]:
        found[point.key]["probe"] = _probe(point)
    return found


def _probe(point: Point) -> float | None:
    """A number from the first run's start and rates. Unlike a fingerprint, it outlasts a rewording of our equations."""
    model = point.model(0)
    with np.errstate(all="ignore"):
        numbers = np.concatenate([model.initial, model.derivative(model.initial), model.derivative(model.initial / 3)])
        probe = float(np.nansum(np.abs(np.arcsinh(numbers) + 0.1) * (2 + np.sin(np.arange(len(numbers))))))
    return probe if math.isfinite(probe) else None


def differs(stored: dict[str, Any], new: dict[str, Any]) -> bool | None:
    """Whether two identities of a point differ, or None if only the study's spelling can tell."""
    fingerprint = new["fingerprints"][build()]
    if fingerprint in stored["fingerprints"].values():
        return False
    if build() in stored["fingerprints"]:
        return True
    before, now = stored.get("probe"), new.get("probe")
    return True if before and now and not math.isclose(before, now, rel_tol=1e-11) else None


def difference(stored: dict[str, Any], new: dict[str, Any], study: Study) -> str | None:
    """What makes two manifests different studies, in words."""
    for file in _changed(stored["code"], new["code"]):
        return f"the content of {file}"
    for file in study.code.changed_files(stored.get("reads", {})):
        return f"the content of {file}, which your code reads,"
    shared = [key for key in new["identities"] if key in stored["identities"]]
    verdicts = {differs(stored["identities"][key], new["identities"][key]) for key in shared}
    if verdicts == {False}:
        return None
    for key in _respelled(stored, new):
        return key
    for _ in _changed(stored["webs"], _as_stored(new["webs"], stored["webs"])):
        return "the web file's content"
    old = stored.get("equations", {})  # all that format 1 knew of parts given as objects
    if True in verdicts or any(
        old[p.key] != equations_hash(p.recipe.formulation) for p in study.points if p.key in old
    ):
        return "an equation or a value, from your own code or from a file that it reads,"
    return None


def _as_stored(webs: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """Without the measured columns, where the folder has none: early releases did not keep them."""
    return {
        key: {name: part for name, part in web.items() if name in stored.get(key, ()) or not name.endswith("_columns")}
        for key, web in webs.items()
    }


def _changed(before: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    return (key for key, value in now.items() if before.get(key, value) != value)


def _respelled(stored: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    def entries(manifest: dict[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {"the set of swept keys": sorted(manifest["axes"]), "seed": 0}
        for key, value in canonical(manifest["study"]).items():
            if key not in MAY_CHANGE and value != []:
                found |= {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        return {key: value for key, value in found.items() if key not in manifest["axes"]}

    before, now = entries(stored), entries(new)
    return (key for key in now | before if before.get(key) != now.get(key))
