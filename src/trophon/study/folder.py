"""Taking a result folder for a study: locking it, and beginning, carrying on with or replacing what it holds."""

from __future__ import annotations

import errno
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from trophon.errors import InputError, listed
from trophon.study.chunks import chunk_files
from trophon.study.corrections import CORRECTIONS, warn_of_corrections
from trophon.study.files import output_folder, remove_all
from trophon.study.identity import difference, identities, versions
from trophon.study.precision import fast_points
from trophon.study.sensitivity import SENSITIVITY
from trophon.study.spec import Study
from trophon.study.storable import storable
from trophon.study.store import CHUNKS, FORMAT, MANIFEST, Store, read_manifest, write_manifest
from trophon.study.sweep import as_table, column

DERIVED: tuple[str, ...] = ("summary.csv", "runs.parquet", "final.csv", "trajectory.csv", "report.html", "check.csv")
DERIVED += ("precision.csv", "sensitivity.csv", "changes.csv")
WAY_OUT = "Choose another --out, or pass --overwrite to replace it."


@contextmanager
def open_for(study: Study, out: Path, *, overwrite: bool) -> Iterator[Store]:
    """The folder, locked, and ready to be filled or carried on."""
    manifest, folder = _describe(study), output_folder(out)
    lock = _locked(folder)
    try:
        if not overwrite and (folder / MANIFEST).exists():
            manifest = _carried_on(folder, manifest, study)
        elif not overwrite and (found := [name for name in (*DERIVED, CHUNKS) if (folder / name).exists()]):
            raise InputError(f"{folder} already has a '{found[0]}' that is not from a study. {WAY_OUT}")
        # The tables go, so that none of a smaller study is taken for this one's.
        remove_all([*(folder / name for name in DERIVED), *(chunk_files(folder / CHUNKS) if overwrite else ())])
        with suppress(ValueError):  # Windows has no path from one drive to another
            if study.code.texts:
                manifest["home"] = Path(os.path.relpath(study.code.base.resolve(), folder.resolve())).as_posix()
        write_manifest(folder, manifest)
        output_folder(folder / CHUNKS)
        store = Store(folder)
        for path in store.damaged:
            warnings.warn(f"{path} is damaged, so its runs are done again.", stacklevel=1)
        remove_all(store.damaged)
        if store.foreign:
            names = listed(path.name for path in store.foreign)
            warnings.warn(f"{folder / CHUNKS} has runs of another study, which are left out: {names}.", stacklevel=1)
        yield store
    finally:
        lock.release()


def _locked(folder: Path) -> BaseFileLock:
    """Some clusters' filesystems have no locks. There a file stands in, which a killed process leaves behind."""
    for lock in (FileLock(folder / ".lock", timeout=0), SoftFileLock(folder / ".writing", timeout=0)):
        try:
            lock.acquire()
            return lock
        except Timeout:
            stale = f" If none is running, delete {lock.lock_file}." * isinstance(lock, SoftFileLock)
            raise InputError(
                f"Another trophon is writing to {folder}. Wait for it, or choose another --out.{stale}"
            ) from None
        except NotImplementedError:
            continue
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another --out.") from None
    raise InputError(f"Cannot lock {folder}. Choose another --out.")


def _carried_on(folder: Path, manifest: dict[str, Any], study: Study) -> dict[str, Any]:
    """What is known of sweep values that are left out this time stays, as their chunks do."""
    stored = read_manifest(folder)
    if words := difference(stored, manifest, study):
        raise InputError(f"{folder} holds a different study: {words} differs. {WAY_OUT}")
    warn_of_corrections(folder, stored, "Its earlier runs are kept as they are, beside any new ones.")
    known = stored["identities"]
    if versions() not in stored["versions"]:
        warnings.warn(f"{folder} was begun with other package versions; {MANIFEST} lists all.", stacklevel=1)
        stored["versions"].append(versions())
    for key, identity in manifest["identities"].items():
        before = known.get(key, identity)
        manifest["identities"][key] = (
            before | identity | {"fingerprints": before["fingerprints"] | identity["fingerprints"]}
        )
    kept = {name: stored.get(name, {}) | manifest[name] for name in ("webs", "code", "reads", "identities")}
    kept["drawn"] = sorted({*stored.get("drawn", ()), *manifest["drawn"]})
    return manifest | kept | {"versions": stored["versions"], "corrections": stored["corrections"]}


def _describe(study: Study) -> dict[str, Any]:
    points, first = study.points, study.points[0]
    return {
        "format": FORMAT,
        "file": study.path.name if study.path else None,
        "study": storable(
            study.table | {"sweep": {} if SENSITIVITY in study.table else as_table(study.axes, study.linked)}
        ),
        "replicates": study.replicates,
        "measures": study.measures.names,
        "axes": {key: column(values) for key, values in study.axes.items()},
        "linked": study.linked,
        "drawn": study.drawn,
        **fast_points(study),
        "points": [point.key for point in points],
        "resolved": storable(
            {
                "preset": first.recipe.preset.name,
                "parts": [type(part).__name__ for part in first.recipe.formulation.parts],
                "parameters": first.recipe.formulation.defaults | first.recipe.formulation.options | first.recipe.given,
                "run": first.schedule.table,
                "seed": first.seed,
            }
        ),
        "webs": study.webs,
        "code": study.code.texts,
        "reads": study.code.files_read(),
        "versions": [versions()],
        "corrections": list(CORRECTIONS),
        "identities": identities(study, points),
    }
