"""`report.html`."""

from html import escape

from trophon.models.simulation import Simulation
from trophon.study.results import Results
from trophon.study.tables import replacing


def write_report(results: Results, single: Simulation | None) -> None:
    with replacing(results.folder / "report.html") as temporary:
        title = escape(results._manifest["resolved"]["preset"])
        temporary.write_text(f"<!doctype html><title>{title}</title>{results.summary.to_html()}", encoding="utf-8")
