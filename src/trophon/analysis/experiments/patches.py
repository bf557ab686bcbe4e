"""The loss of a patch, against a control that keeps it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from trophon.analysis.experiments.bench import Bench, Outcome, without
from trophon.equations.patches import populations
from trophon.errors import InputError, RunFailed
from trophon.models import Model, on_web
from trophon.webs.layered import Landscape, by_patch, in_patches

COLUMNS = ["patch", "status", "survivors", "extinctions", "lost", "local_survival", "biomass", "failure"]


def remove_patches(
    model: Model,
    patches: str | Iterable[str] | None = None,
    *,
    sequence: bool = False,
    burn_in: float | None = None,
    **run: Any,
) -> pd.DataFrame:
    """Let the landscape settle, empty a patch for good, shut its routes, and run on for `t_end`.

    A row for each trial gives the species that are `survivors` anywhere, the `extinctions` that the control did not
    have and the names of those `lost`, the mean `local_survival` in the patches that are left, and the `biomass` in
    all. `status` is "done", "failed", with the `failure`, or "not run" after a failure in a sequence.

    Args:
        model: A model with patches.
        patches: Which to remove, one in each trial; by default every patch.
        sequence: Remove them one after another, in place of each from the intact landscape.
        burn_in: How long the landscape settles first; by default `t_end`.
        run: Any key of a study's `[run]` table. Biomass is averaged over the last `window` of each trial.
    """
    bench = Bench(model, burn_in, run)
    if not isinstance(web := model.web, Landscape):
        raise InputError('remove_patches needs a model with patches. Give it space={"patches": 4}.')
    names = web.patches.names if patches is None else [patches] if isinstance(patches, str) else list(patches)
    targets = [web.patch(name, "patches") for name in names]
    if not targets or len(set(targets)) < len(targets):
        raise InputError("Name at least one patch, and none of them twice.")
    y, gone, control, rows = bench.settle([]), list[int](), None, list[dict[str, Any]]()
    for name, patch in zip(names, targets, strict=True):
        if sequence and rows and rows[-1]["status"] != "done":
            rows.append({"patch": name, "status": "not run"})
            continue
        treatment = Bench(on_web(model, _shut(web, [*gone, patch])), burn_in, run)
        try:
            control = control or bench.run(y)
            treated = treatment.run(without(y, populations(web, f"@{name}", "patches")))
        except RunFailed as error:
            rows.append(
                {"patch": name, "status": "failed", "failure": f"{'' if control else 'in the control: '}{error}"}
            )
            continue
        rows.append({"patch": name, "status": "done"} | _compared(web, control, treated, [*gone, patch]))
        if sequence:
            y, gone, control, bench = treated.y, [*gone, patch], None, treatment
    return pd.DataFrame(rows, columns=COLUMNS).astype({"survivors": "Int64", "extinctions": "Int64"}).set_index("patch")


def _shut(web: Landscape, gone: list[int]) -> Landscape:
    routes = web.patches.routes
    is_open = ~np.isin(routes.sources, gone) & ~np.isin(routes.targets, gone)
    return in_patches(web.local, web.patches._replace(routes=routes._replace(weights=routes.weights * is_open)))


def _compared(web: Landscape, control: Outcome, treated: Outcome, gone: list[int]) -> dict[str, Any]:
    left = np.delete(by_patch(web, treated.alive), gone, axis=0)
    lost = [web.local.names[i] for i in np.flatnonzero(by_patch(web, control.alive).any(axis=0) & ~left.any(axis=0))]
    found = {"survivors": left.any(axis=0).sum(), "extinctions": len(lost), "lost": "; ".join(lost)}
    return found | {"local_survival": left.mean() if len(left) else np.nan, "biomass": treated.density.sum()}
