"""A reproduction as one HTML page that needs no other file."""

from base64 import b64encode
from importlib.resources import files
from pathlib import Path

import pandas as pd
from jinja2 import Environment, StrictUndefined

from trophon import __version__
from trophon.inputs.saving import replacing
from trophon.papers.machinery.checking import REPEATS, Rechecked
from trophon.papers.machinery.context import Context
from trophon.papers.machinery.paper import Paper
from trophon.papers.machinery.rules import Finding
from trophon.papers.machinery.samples import FEWEST_RUNS


def write_page(
    paper: Paper,
    context: Context,
    findings: dict[str, Finding],
    checks: dict[str, Rechecked],
    figures: dict[str, Path],
    studies: pd.DataFrame,
) -> None:
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = (
        Environment(autoescape=True, undefined=StrictUndefined)
        .from_string(template)
        .render(
            paper=paper,
            size=context.size,
            replicates=context.replicates,
            findings=findings,
            checks=checks,
            repeats=REPEATS,
            images={name: b64encode(path.read_bytes()).decode() for name, path in figures.items()},
            studies=studies.to_dict("records"),
            files={name: (context.folder / f"studies/{name}.toml").read_text("utf-8") for name in context.studies},
            fewest=FEWEST_RUNS,
            version=__version__,
        )
    )
    with replacing(context.folder / "report.html") as temporary:
        temporary.write_text(page, encoding="utf-8")
