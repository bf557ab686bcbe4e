"""What the commands that work on one model share."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from trophon.models import Model


def model_in(study: Path) -> tuple[Model, dict[str, Any]]:
    """The model of a study without a sweep, and its `[run]` table."""
    from trophon.study.spec import single_model

    model, settings = single_model(study)
    return model, asdict(settings)


def prepare(study: Path, out: Path) -> tuple[Model, dict[str, Any]]:
    """Likewise, and the folder is made first, since the work may be long."""
    from trophon.study.files import output_folder

    found = model_in(study)
    output_folder(out)
    return found


def write_tables(out: Path, **tables: pd.DataFrame) -> None:
    from trophon.study.files import output_folder, write_csv

    for name, table in tables.items():
        write_csv(table, output_folder(out) / f"{name}.csv")


def write_plots(out: Path, **plots: Axes | Figure) -> None:
    from trophon.report.plots.style import save

    for name, ax in plots.items():
        figure: Any = ax.figure
        save(figure, out / f"{name}.png")
