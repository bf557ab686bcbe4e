"""The runs in a result folder. `study.json` says what was asked; `chunks/` holds finished runs; the rest is derived."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from trophon.analysis.measures import UNSETTLED
from trophon.errors import InputError
from trophon.inputs.saving import replacing
from trophon.study.chunks import GROUP, Stretch, chunk_files, placed, read_group, stretches_in, write_chunk
from trophon.study.identity import FORMAT_1, build

FORMAT = 2
MANIFEST, CHUNKS = "study.json", "chunks"
MERGED, FULL = 32, 250_000  # this many chunks of a size become one, until that has this many runs
Span = tuple[int, int]


class Store:
    """A chunk counts only if the manifest knows its fingerprint. Others are `foreign`."""

    def __init__(self, folder: Path, manifest: dict[str, Any] | None = None) -> None:
        self.folder, self.manifest = folder, manifest or read_manifest(folder)
        self._group = lru_cache(maxsize=64)(read_group)
        self._scan()

    def add(self, finished: Sequence[tuple[str, int, pa.Table]]) -> None:
        """Store some runs, each table with its point's key and its first replicate."""
        stretches = [Stretch(key, self._fingerprints(key)[build()], at, at + len(runs)) for key, at, runs in finished]
        path = self._write(stretches, [self._with_draws(runs) for _, _, runs in finished])
        while (alike := self._small.get(_size_class(self._rows[path]))) and self._are_enough(alike):
            path = self._merge(sorted(alike))

    def note_reads(self, hashes: dict[str, str]) -> None:
        """The files that users' functions read for some runs, before those are added."""
        known = self.manifest["reads"]
        for file in (file for file, digest in hashes.items() if known.get(file, digest) != digest):
            raise InputError(
                f"{file}, which your code reads, has changed since the study began, or differs on a worker. Restore "
                "it and repeat the command, or pass --overwrite."
            )
        if hashes.keys() - known.keys():
            known |= hashes
            write_manifest(self.folder, self.manifest)

    def missing(self, key: str, replicates: int) -> list[Span]:
        gaps, reached = [], 0
        for start, stop in [*sorted(span[:2] for span in self._spans[key]), (replicates, replicates)]:
            if reached < min(start, replicates):
                gaps.append((reached, min(start, replicates)))
            reached = max(reached, stop)
        return gaps

    def runs(self, key: str, replicates: int, reached: int = 0) -> Iterator[pa.Table]:
        """A point's stored runs from `reached` up to `replicates`, in order, each once."""
        for start, stop, path, row in sorted(self._spans[key]):
            if (first := max(start, reached)) < (last := min(stop, replicates)):
                try:
                    yield from self._read(path, row + first - start, last - first)
                except FileNotFoundError:
                    yield from self._moved(key, first, last)
                reached = last

    def _moved(self, key: str, first: int, last: int) -> Iterator[pa.Table]:
        """Runs whose chunk has been merged since the folder was opened."""
        if any(not path.exists() for _, _, path, _ in self._spans[key]):
            self._scan()
        if any(stop > first for _, stop in self.missing(key, last)):
            raise InputError(f"Runs have gone from {self.folder} since it was opened. Load it again.")
        for runs in self.runs(key, last):
            if len(rest := runs[max(first - runs["replicate"][0].as_py(), 0) :]):
                yield rest

    def _scan(self) -> None:
        """Another process may be merging chunks. It writes the new one before it deletes the old, so look again."""
        while True:
            self._spans: dict[str, set[tuple[int, int, Path, int]]] = defaultdict(set)
            self._held: dict[Path, list[Stretch]] = {}
            self._rows: dict[Path, int] = {}
            self._small: dict[int, set[Path]] = defaultdict(set)
            self.damaged, self.foreign = list[Path](), list[Path]()
            try:
                for path in chunk_files(self.folder / CHUNKS):
                    if (stretches := stretches_in(path)) is None:
                        self.damaged.append(path)
                    elif all(map(self._is_ours, stretches)):
                        self._enter(path, stretches)
                    else:
                        self.foreign.append(path)
                return
            except FileNotFoundError:
                if path.is_symlink():
                    raise InputError(f"{path} is a link to a file that is gone. Restore that, or delete it.") from None

    def _is_ours(self, stretch: Stretch) -> bool:
        return stretch.fingerprint in self._fingerprints(stretch.key).values()

    def _fingerprints(self, key: str) -> dict[str, str]:
        """A repeat of a point, as in full precision, has that point's."""
        return dict(self.manifest["identities"].get(key.partition(" ")[0], {}).get("fingerprints", {}))

    def _with_draws(self, runs: pa.Table) -> pa.Table:
        """A sweep that has grown may draw values that its earlier runs did not."""
        drawn, names = self.manifest.get("drawn", []), runs.column_names
        if names[len(names) - len(drawn) :] == drawn and names[-len(drawn) - 1] == UNSETTLED:
            return runs
        found = runs.select(range(names.index(UNSETTLED) + 1))
        for name in drawn:
            found = found.append_column(name, runs[name] if name in names else pa.nulls(len(runs), pa.float64()))
        return found

    def _enter(self, path: Path, stretches: list[Stretch]) -> None:
        self._held[path], self._rows[path] = stretches, sum(stretch.stop - stretch.start for stretch in stretches)
        for stretch, row in placed(stretches):
            self._spans[stretch.key].add((stretch.start, stretch.stop, path, row))
        if self._rows[path] < FULL:
            self._small[_size_class(self._rows[path])].add(path)

    def _write(self, stretches: list[Stretch], runs: Iterable[pa.Table]) -> Path:
        self._enter(path := write_chunk(self.folder / CHUNKS, stretches, runs), stretches)
        return path

    def _are_enough(self, paths: set[Path]) -> bool:
        return len(paths) >= MERGED or sum(self._rows[path] for path in paths) >= FULL

    def _merge(self, paths: list[Path]) -> Path:
        """A crash on the way leaves some runs twice, and they are read once."""
        pieces = sorted((stretch, path, row) for path in paths for stretch, row in placed(self._held[path]))
        joined: list[Stretch] = []
        for stretch, _, _ in pieces:
            if joined and joined[-1][:2] == stretch[:2] and joined[-1].stop == stretch.start:
                stretch = stretch._replace(start=joined.pop().start)
            joined.append(stretch)
        merged = self._write(joined, [t for s, path, row in pieces for t in self._read(path, row, s.stop - s.start)])
        for path in paths:
            self._small[_size_class(self._rows.pop(path))].discard(path)
            for stretch, row in placed(self._held.pop(path)):
                self._spans[stretch.key].discard((stretch.start, stretch.stop, path, row))
            with suppress(OSError):
                path.unlink()
        return merged

    def _read(self, path: Path, row: int, count: int) -> list[pa.Table]:
        groups = range(row // GROUP, (row + count - 1) // GROUP + 1)
        return [
            self._with_draws(self._group(path, g)[max(row - g * GROUP, 0) : row + count - g * GROUP]) for g in groups
        ]


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    with replacing(folder / MANIFEST) as temporary:
        temporary.write_text(json.dumps(manifest, indent=1), encoding="utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
        if (version := int(manifest["format"])) == 1:
            manifest = _from_format_1(folder, manifest)
        elif version == FORMAT and not {"identities", "corrections"} <= set(manifest):
            raise KeyError
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} has no {MANIFEST}. Name a folder that `trophon run` wrote.") from None
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is damaged. Restore it, or run the study with --overwrite.") from None
    if version > FORMAT:
        raise InputError(f"{folder} has format {version}, from a later trophon. Upgrade trophon to open it.")
    return manifest


def _from_format_1(folder: Path, manifest: dict[str, Any]) -> dict[str, Any]:
    """It had no fingerprints, and only the names of its chunks tell of points that the sweep has since left out."""
    keys = {*manifest["points"], *(path.stem[:16] for path in chunk_files(folder / CHUNKS) if "-" in path.stem)}
    return manifest | {
        "corrections": [],
        "identities": {key: {"fingerprints": {FORMAT_1: key}} for key in sorted(keys)},
    }


def _size_class(rows: int) -> int:
    """Each is 32 times the last, so that a run is written again only a few times."""
    return (rows.bit_length() - 1) // 5
