"""The files of finished runs. Each holds stretches of one or more points, and says whose they are."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from trophon.analysis.measures import UNSETTLED
from trophon.inputs.saving import replacing

GROUP = 16_384  # rows that are read at once
_LABEL = b"trophon"
_NAME, _NAME_IN_FORMAT_1 = re.compile(r"[0-9a-f]{32}"), re.compile(r"([0-9a-f]{16})-(\d+)-(\d+)")


class Stretch(NamedTuple):
    """The replicates from `start` up to `stop` of the point `key`."""

    key: str
    fingerprint: str
    start: int
    stop: int


def chunk_files(folder: Path) -> list[Path]:
    paths = sorted(folder.glob("*.parquet"))
    return [path for path in paths if _NAME.fullmatch(path.stem) or _NAME_IN_FORMAT_1.fullmatch(path.stem)]


def write_chunk(folder: Path, stretches: Sequence[Stretch], runs: Iterable[pa.Table]) -> Path:
    """The file is named by a hash of its label, which Parquet's own checksums leave out."""
    label = json.dumps(stretches).encode()
    table = pa.concat_tables(runs).combine_chunks().replace_schema_metadata({_LABEL: label})
    with replacing(path := folder / f"{_name(label)}.parquet") as temporary:
        pq.write_table(table, temporary, write_page_checksum=True, row_group_size=GROUP)
    return path


def stretches_in(path: Path) -> list[Stretch] | None:
    """What a chunk holds, in order, or None if it is damaged."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            runs = file.read(use_threads=False)
        if old := _NAME_IN_FORMAT_1.fullmatch(path.stem):  # these had no fingerprint, so the key stands for one
            found = [Stretch(old[1], old[1], int(old[2]), int(old[3]))]
        elif _name(label := runs.schema.metadata[_LABEL]) == path.stem:
            found = [Stretch(*stretch) for stretch in json.loads(label)]
        else:
            return None
        expected = np.concatenate([np.arange(stretch.start, stretch.stop) for stretch in found])
        return found if np.array_equal(runs["replicate"].to_numpy(), expected) else None
    except FileNotFoundError:
        raise
    except (OSError, KeyError, TypeError, ValueError, pa.ArrowException):
        return None


def read_group(path: Path, group: int) -> pa.Table:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        if _NAME_IN_FORMAT_1.fullmatch(path.stem):
            runs = file.read(use_threads=False)[group * GROUP : (group + 1) * GROUP]
        else:
            runs = file.read_row_group(group, use_threads=False)
    runs = runs.replace_schema_metadata()
    return runs if UNSETTLED in runs.column_names else runs.append_column(UNSETTLED, pa.nulls(len(runs), pa.float64()))


def placed(stretches: Iterable[Stretch]) -> Iterator[tuple[Stretch, int]]:
    """Each stretch of a chunk, with its first row."""
    row = 0
    for stretch in stretches:
        yield stretch, row
        row += stretch.stop - stretch.start


def _name(label: bytes) -> str:
    return sha256(label).hexdigest()[:32]
