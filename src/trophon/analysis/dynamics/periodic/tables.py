"""Branches of cycles as tables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from trophon.analysis.dynamics.periodic.branch import invasion, real_parts, unstable
from trophon.analysis.dynamics.periodic.floquet import LEAST, multipliers
from trophon.analysis.dynamics.periodic.search import CycleSearch
from trophon.analysis.dynamics.periodic.shooting import Node
from trophon.analysis.dynamics.tables import community, joined

FACTS = {"branch": int, "value": float, "period": float, "present": str, "stable": bool, "unstable_directions": int}
FACTS |= {"multiplier": float, "kind": str}


def present(node: Node) -> str:
    shooting = node.shooting
    return joined(community(shooting.family.model, np.where(shooting.plain, node.extremes[1], shooting.free)))


def _nodes(search: CycleSearch) -> Iterator[tuple[int, Node]]:
    return ((number, node) for number, branch in enumerate(search.branches) for node in branch.nodes)


def branch_table(search: CycleSearch, show: dict[str, int]) -> pd.DataFrame:
    points, rows = {point.node: point for branch in search.branches for point in branch.points}, []
    for number, node in _nodes(search):
        point = points.get(node)
        count, kind = (point.unstable, point.kind) if point else (unstable(node), "")
        largest = np.exp(min(real_parts(node).max(initial=-np.inf), -LEAST))
        facts = number, node.value, node.period, present(node), count == 0, count, largest, kind
        rows.append((*facts, *node.extremes[:, list(show.values())].T.ravel()))
    ranges = {f"{end}[{label}]": float for label in show for end in ("low", "high")}
    return pd.DataFrame(rows, columns=[*FACTS, *ranges]).astype(FACTS | ranges)


def multiplier_table(search: CycleSearch, labels: list[str]) -> pd.DataFrame:
    rows = []
    for row, (number, node) in enumerate(_nodes(search)):
        entries = np.flatnonzero(invasion(node) != -np.inf)
        found = multipliers(np.append(node.within, invasion(node)[entries]))
        invaders = [""] * len(node.within) + [labels[entry] for entry in entries]
        rows += [(row, number, node.value, z.real, z.imag, name) for z, name in zip(found, invaders, strict=True)]
    return pd.DataFrame(rows, columns=["cycle", "branch", "value", "real", "imaginary", "invader"])
