"""Output folders, and the tables in them."""

from __future__ import annotations

import os
import shutil
import weakref
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING

from trophon.errors import InputError
from trophon.inputs.saving import replacing, when_free
from trophon.webs.formats import spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd

BULK = 20_000  # numbers in a table, above which PyArrow writes them: it is ten times as fast as pandas


def remove_all(paths: Iterable[Path]) -> None:
    """All of them or none: each is first moved aside, and all are put back if one will not move."""
    aside: dict[Path, Path] = {}
    try:
        for path in filter(Path.exists, paths):
            when_free(path, partial(path.replace, moved := path.with_name(f".{path.name}.old")))
            aside[path] = moved
    except BaseException as error:
        for original, moved in aside.items():
            moved.replace(original)
        if isinstance(error, OSError):
            raise InputError(f"Cannot replace {path}: {error.strerror}. Choose another --out.") from None
        raise
    for moved in aside.values():
        with suppress(OSError):
            moved.unlink()


class Scratch:
    """A folder that lasts as long as this object. A copy has a folder of its own, since it may outlast the first."""

    def __init__(self, files: dict[Path, bytes] | None = None) -> None:
        self.folder = Path(mkdtemp(prefix="trophon-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)  # TemporaryDirectory would warn
        for name, data in (files or {}).items():
            (output_folder(self.folder / name.parent) / name.name).write_bytes(data)

    def __reduce__(self) -> tuple[object, ...]:
        paths = filter(Path.is_file, self.folder.rglob("*"))
        return Scratch, ({path.relative_to(self.folder): path.read_bytes() for path in paths},)


def output_folder(out: str | os.PathLike[str]) -> Path:
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {out} as the output folder: {error.strerror}. Choose another --out.") from None
    return Path(out)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """A named index becomes the first columns. No text can act as a formula in a spreadsheet."""

    def safe(cell: object) -> object:
        return spreadsheet_text(cell) if isinstance(cell, str) else cell

    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame.copy()
    for position, kind in enumerate(frame.dtypes):
        if kind.kind not in "fiub":
            frame.isetitem(position, frame.iloc[:, position].map(safe))
    frame = frame.rename(columns=safe)
    is_bulk = frame.size > BULK and all(kind == "float64" for kind in frame.dtypes)
    with replacing(path) as temporary:
        (frame[:0] if is_bulk else frame).to_csv(temporary, index=False, lineterminator="\n")
        if is_bulk:
            _append_numbers(frame, temporary)


def _append_numbers(frame: pd.DataFrame, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import csv

    columns = {str(i): pa.array(values, from_pandas=True) for i, values in enumerate(frame.to_numpy().T)}
    with path.open("ab") as file:
        csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=False))
