"""Commands that ask where one model goes in the long run."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trophon.cli.shared import prepare, write_plots, write_tables
from trophon.errors import InputError, printable

if TYPE_CHECKING:
    import pandas as pd


def equilibria(study: Path, /, *, out: Path, max_faces: int = 256) -> None:
    """Find a model's equilibria, with their stability and the invasion rates of absent species.

    Args:
        study: A study file without a sweep.
        out: The folder for equilibria.csv, eigenvalues.csv and eigenvalues.png.
        max_faces: The most combinations of absent species and traits at a bound to try.
    """
    from trophon import analysis
    from trophon.report.plots import dynamics as plot

    model, _ = prepare(study, out)
    found = analysis.equilibria(model, max_faces=max_faces)
    write_tables(out, equilibria=found.table.rename_axis("equilibrium"), eigenvalues=found.spectra)
    write_plots(out, eigenvalues=plot.eigenvalues(found))
    _tell(found.table.iloc[:, :5], "equilibria", out, found.notes)


def bifurcate(
    study: Path,
    /,
    *,
    parameter: str,
    range: tuple[float, float],
    out: Path,
    second: str | None = None,
    second_range: tuple[float, float] | None = None,
    no_cycles: bool = False,
    max_branches: int | None = None,
    max_faces: int = 64,
    max_cycles: int | None = None,
) -> None:
    """Follow a model's equilibria and cycles in one parameter, and locate their bifurcations.

    Args:
        study: A study file without a sweep.
        parameter: A name, one entry, such as "mortality[prey]", or a forcing's key, such as forcing.season.amplitude.
        range: Its lowest and highest value.
        out: The folder for points.csv, branches.csv, cycle_branches.csv, multipliers.csv, cycles.csv and diagram.png.
        second: Another parameter, in which to trace the points as curves: curves.csv and curves.png.
        second_range: Its lowest and highest value, on either side of the study's own.
        no_cycles: Follow equilibria alone, and skip the runs that find the ranges of cycles.
        max_branches: The most unstable branches to follow; by default 60, or 10 in a web of more than 8 species.
        max_faces: The most combinations of absent species and traits at a bound to start from.
        max_cycles: The most branches of cycles to follow; by default 12, or 2 in a web of more than 8 species.
    """
    from trophon import analysis
    from trophon.analysis.arguments import interval, key_of
    from trophon.analysis.dynamics.curves import widened
    from trophon.analysis.dynamics.family import Family
    from trophon.analysis.dynamics.seasons import period_of, without_idle_forcing
    from trophon.report.plots import dynamics as plot

    if (second is None) != (second_range is None):
        raise InputError("Curves need both --second NAME and --second-range LOW HIGH.")
    model, run = prepare(study, out)
    if no_cycles and (max_cycles is not None or period_of(without_idle_forcing(model, [parameter]))):
        cause = "--max-cycles asks for them" if max_cycles is not None else "a forced model has nothing else"
        raise InputError(f"--no-cycles leaves out the cycles, but {cause}. Leave it out.")
    if second is not None and second_range is not None:  # a mistake shows before the long search
        widened(Family(model, {(key := key_of(parameter)): interval(key, range)}), second, second_range)
    limits: dict[str, Any] = {"max_branches": max_branches, "max_faces": max_faces, "max_cycles": max_cycles}
    diagram = analysis.bifurcate(model, parameter, range, follow_cycles=not no_cycles, **limits, **run)
    notes = diagram.notes
    write_tables(out, points=diagram.points, branches=diagram.branches)
    if diagram.cycle_branches is not None and diagram.multipliers is not None:
        write_tables(out, cycle_branches=diagram.cycle_branches, multipliers=diagram.multipliers)
    if second is not None and second_range is not None:
        curves = analysis.bifurcation_curves(diagram, second, second_range)
        notes = notes + curves.notes
        write_tables(out, curves=curves.table)
        write_plots(out, curves=plot.bifurcation_curves(curves))
    if not no_cycles:
        write_tables(out, cycles=diagram.cycles)
    write_plots(out, diagram=plot.bifurcation_panels(diagram, cycles=not no_cycles))
    _tell(diagram.points.iloc[:, :7], "bifurcations", out, notes)


def regimes(
    study: Path,
    /,
    *,
    parameter: str,
    range: tuple[float, float],
    second: str,
    second_range: tuple[float, float],
    out: Path,
    steps: int = 25,
    starts: int = 4,
    patience: int = 64,
    workers: int | None = None,
) -> None:
    """Map who survives, and whether at rest, on a cycle or in chaos, over two parameters.

    Args:
        study: A study file without a sweep.
        parameter: The parameter across the map.
        range: Its lowest and highest value.
        second: The parameter up the map.
        second_range: Its lowest and highest value.
        out: The folder for regimes.csv, attractors.csv and regimes.png.
        steps: How many values of each parameter.
        starts: Runs in each cell: from the study's initial values, then from random ones.
        patience: The longest stretch to run before calling a run unsettled, as a multiple of t_end.
        workers: How many threads; by default one for each core.
    """
    from trophon import analysis
    from trophon.analysis.arguments import spaced
    from trophon.report.plots import dynamics as plot

    grid = {parameter: spaced(parameter, range, steps), second: spaced(second, second_range, steps)}
    model, run = prepare(study, out)
    found = analysis.regime_map(model, grid, starts=starts, patience=patience, workers=workers, **run)
    write_tables(out, regimes=found.table, attractors=found.attractors)
    ax: Any = plot.regimes(found)
    ax.figure.set_figwidth(8)
    write_plots(out, regimes=ax)
    _tell(found.table["regime"].value_counts().reset_index(name="cells"), "regimes", out, found.notes)


def orbits(
    study: Path,
    /,
    *,
    parameter: str,
    range: tuple[float, float],
    out: Path,
    species: str | None = None,
    steps: int = 100,
    starts: int = 1,
    patience: int = 64,
    workers: int | None = None,
) -> None:
    """Draw an orbit diagram: the peaks that the species reach in the long run, along one parameter.

    Args:
        study: A study file without a sweep.
        parameter: A name, or one entry, such as "mortality[prey]".
        range: Its lowest and highest value.
        out: The folder for peaks.csv, attractors.csv and orbits.png.
        species: The species to draw; by default the last.
        steps: How many values of the parameter.
        starts: Runs at each value: from the study's initial values, then from random ones.
        patience: The longest stretch to run before calling a run unsettled, as a multiple of t_end.
        workers: How many threads; by default one for each core.
    """
    from trophon import analysis
    from trophon.analysis.arguments import spaced
    from trophon.report.plots import dynamics as plot

    values = spaced(parameter, range, steps)
    model, run = prepare(study, out)
    species = plot.chosen(species, model.web.names, model.web.names[-1])
    found = analysis.orbit_diagram(model, parameter, values, starts=starts, patience=patience, workers=workers, **run)
    write_tables(out, peaks=found.peaks, attractors=found.attractors)
    write_plots(out, orbits=plot.orbits(found, species=species))
    _tell(found.attractors.groupby("kind")["starts"].sum().reset_index(name="runs"), "attractors", out, found.notes)


def _tell(table: pd.DataFrame, what: str, out: Path, notes: list[str]) -> None:
    text = table.to_string(index=False, na_rep="", max_rows=40, max_colwidth=48)
    print(printable(text, keep="\n") if len(table) else f"No {what} were found.")
    print(f"See the tables and the picture in {out}")
    for note in notes:
        warnings.warn(note, stacklevel=1)
