"""Commands for community matrices, experiments and export."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from trophon.errors import InputError, printable

if TYPE_CHECKING:
    import pandas as pd

Several = Parameter(consume_multiple=True)


def stability(
    kind: Literal["may", "deangelis"],
    /,
    *,
    out: Path,
    species: Annotated[list[int], Several],
    link_probability: Annotated[list[float], Several],
    strength: Annotated[list[float] | None, Several] = None,
    self_regulation: Annotated[list[float] | None, Several] = None,
    efficiency: Annotated[list[float] | None, Several] = None,
    donor_control: Annotated[list[float] | None, Several] = None,
    replicates: int = 200,
    seed: int = 0,
) -> None:
    """Find the chance that random community matrices are stable, for every combination of the values given.

    Args:
        kind: May's matrices, or DeAngelis's, whose links are flows of biomass.
        out: The folder for stability.csv and its plot.
        species: Numbers of species.
        link_probability: Chances that two species interact.
        strength: Typical sizes of an interaction; by default 1.
        self_regulation: Minus the diagonal; by default 1.
        efficiency: For deangelis, the share of a flow that reaches the consumer; by default 0.1.
        donor_control: For deangelis, how far the resource decides a flow, from 0 to 1; by default 0.5.
        replicates: Matrices for each combination.
        seed: Fixes the draws.
    """
    from trophon import analysis

    given = {"self_regulation": self_regulation, "efficiency": efficiency, "donor_control": donor_control}
    values: dict[str, Any] = given | {"species": species, "link_probability": link_probability, "strength": strength}
    draw = analysis.may_matrix if kind == "may" else analysis.deangelis_matrix
    sweep = {key: found for key, found in values.items() if found}
    table = analysis.stability_chance(draw, sweep=sweep, replicates=replicates, seed=seed)
    _write(out, {"stability": table}, {"stability_chance": table})


def matrix(
    study: Path,
    /,
    *,
    out: Path,
    biomass: Path | None = None,
    flows: Path | None = None,
    max_length: int = 5,
    replicates: int = 200,
    seed: int = 0,
) -> None:
    """Make the community matrix of a study's web, compare it with its shuffles, and weigh its loops.

    Args:
        study: A study file without a sweep. Only its web is used.
        out: The folder for matrix.csv, shuffles.csv, loops.csv and their plots.
        biomass: A CSV file with the columns species, biomass, mortality, efficiency. Without it, strengths are random.
        flows: A CSV file with the columns resource, consumer, flow; by default, the flows that balance the biomasses.
        max_length: The most species in a loop.
        replicates: Shuffles of each kind.
        seed: Fixes the draws.
    """
    from trophon import analysis
    from trophon.analysis.community.measured import measured_matrix
    from trophon.study.spec import single_model

    if flows and not biomass:
        raise InputError("--flows needs the species' biomasses too. Add --biomass.")
    web = single_model(study)[0].web
    found, scale = measured_matrix(web, biomass, flows) if biomass else (analysis.web_matrix(web, seed=seed), 1)
    loops = analysis.loop_weights(found, max_length=max_length, scale=scale)
    shuffles = analysis.shuffle_test(found, scale=scale, replicates=replicates, seed=seed)
    print(f"Self-regulation needed for stability: {shuffles['needed'][0]:.4g}")
    _write(
        out,
        {"loops": loops, "matrix": found, "shuffles": shuffles},
        {"community_matrix": found, "shuffle_test": shuffles, "loop_weights": loops},
    )


def experiment(
    action: Literal["remove", "add"],
    study: Path,
    /,
    *species: str,
    out: Path,
    sequence: bool = False,
    burn_in: float | None = None,
) -> None:
    """Remove or add species after a burn-in, and find the secondary extinctions and the effects on the others.

    Args:
        action: What to do. Species to add are in the study's web, and are kept out of the burn-in.
        study: A study file without a sweep.
        species: One for each trial; by default, remove each species of the web.
        out: The folder for trials.csv, effects.csv, by_distance.csv and their plots.
        sequence: Start each trial where the one before it ended.
        burn_in: How long the web settles first; by default the study's t_end.
    """
    from trophon import analysis
    from trophon.study.spec import single_model

    model, settings = single_model(study)
    options = {"sequence": sequence, "burn_in": burn_in, **asdict(settings)}
    if action == "add":
        result = analysis.add_species(model, species, **options)
    else:
        result = analysis.remove_species(model, species or None, **options)
    _write(
        out,
        {"trials": result.summary, "effects": result.effects, "by_distance": result.by_distance},
        {"secondary_extinctions": result, "effects_by_distance": result},
    )


def keystone(
    study: Path | None = None,
    /,
    *,
    out: Path,
    keystone: str = "keystone",
    dominant: str = "dominant",
    subordinate: str = "subordinate",
    burn_in: float | None = None,
) -> None:
    """Measure a keystone's effect in its module and in the whole web, and how the other species change it.

    Args:
        study: A study file without a sweep; by default the three-species module with competition for nutrients.
        out: The folder for keystone.csv, context.csv and their plot.
        keystone: The consumer to remove.
        dominant: The competitor that it eats.
        subordinate: The species whose response is measured.
        burn_in: How long the web settles first; by default the study's t_end.
    """
    import pandas as pd

    from trophon import analysis
    from trophon.study.spec import single_model

    model, settings = single_model(study) if study else (analysis.keystone_model(), None)
    run = asdict(settings) if settings else {}
    result = analysis.keystone_effect(
        model, keystone=keystone, dominant=dominant, subordinate=subordinate, burn_in=burn_in, **run
    )
    effects = pd.DataFrame({"in_module": [result.in_module], "in_web": [result.in_web]})
    _write(out, {"keystone": effects, "context": result.context}, {"keystone_effect": result})


def xppaut(study: Path, /, *, out: Path, free: Annotated[list[str] | None, Several] = None, log: bool = False) -> None:
    """Write a study's model, on its web, as an XPPAUT file.

    Args:
        study: A study file without a sweep.
        out: The .ode file to write.
        free: Parameters that must stay adjustable in XPPAUT.
        log: Write logarithms of the densities, which stay accurate near extinction.
    """
    from trophon import analysis
    from trophon.study.spec import single_model
    from trophon.study.tables import output_folder, replacing

    model, settings = single_model(study)
    text = analysis.to_xppaut(model, free=free or (), log=log, **asdict(settings))
    if out.suffix != ".ode":
        raise InputError(f"--out must name a file that ends in .ode, not {out}.")
    with replacing(output_folder(out.parent) / out.name) as temporary:
        temporary.write_text(text, encoding="ascii", newline="\n")
    print(f"Wrote {out}")


def _write(out: Path, tables: Mapping[str, pd.DataFrame], plots: Mapping[str, Any]) -> None:
    """Save the tables and the plots of these names, and show the first table."""
    from trophon.report.plots import community as plot
    from trophon.report.plots.style import save
    from trophon.study.tables import output_folder, write_csv

    folder = output_folder(out)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    for name, result in plots.items():
        save(getattr(plot, name)(result).figure, folder / f"{name}.png")
    first = next(iter(tables.values()))
    shown = first.dropna(axis=1, how="all") if len(first) > 1 else first
    print(printable(shown.to_string(max_rows=40, max_colwidth=60, index=any(first.index.names)), keep="\n"))
    print(f"Results are in {folder}")
