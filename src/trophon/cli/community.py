"""Commands for community matrices, experiments and export."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from trophon.cli.shared import model_in, prepare, write_plots, write_tables
from trophon.errors import InputError, listed, printable, warn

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
    from trophon.report.plots import community as plot
    from trophon.study.files import output_folder

    output_folder(out)
    given = {"self_regulation": self_regulation, "efficiency": efficiency, "donor_control": donor_control}
    values: dict[str, Any] = given | {"species": species, "link_probability": link_probability, "strength": strength}
    draw = analysis.may_matrix if kind == "may" else analysis.deangelis_matrix
    sweep = {key: found for key, found in values.items() if found}
    table = analysis.stability_chance(draw, sweep=sweep, replicates=replicates, seed=seed)
    write_tables(out, stability=table)
    write_plots(out, stability_chance=plot.stability_chance(table))
    _tell(table, out)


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
    from trophon.report.plots import community as plot
    from trophon.webs.layered import local_web, relations_of

    if flows and not biomass:
        raise InputError("--flows needs the species' biomasses too. Add --biomass.")
    web = local_web(prepare(study, out)[0].web)
    if relations := relations_of(web):
        warn(
            f"This matrix is made from the feeding links alone, without the pairs of {listed(relations)}. "
            "For the stability of the model itself, use trophon equilibria."
        )
    found, scale = measured_matrix(web, biomass, flows) if biomass else (analysis.web_matrix(web, seed=seed), 1)
    loops = analysis.loop_weights(found, max_length=max_length, scale=scale)
    shuffles = analysis.shuffle_test(found, scale=scale, replicates=replicates, seed=seed)
    print(f"Self-regulation needed for stability: {shuffles['needed'][0]:.4g}")
    write_tables(out, loops=loops, matrix=found, shuffles=shuffles)
    write_plots(out, community_matrix=plot.community_matrix(found), shuffle_test=plot.shuffle_test(shuffles))
    write_plots(out, loop_weights=plot.loop_weights(loops))
    _tell(loops, out)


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
    from trophon.report.plots import community as plot

    model, run = prepare(study, out)
    options = {"sequence": sequence, "burn_in": burn_in, **run}
    if action == "add":
        result = analysis.add_species(model, species, **options)
    else:
        result = analysis.remove_species(model, species or None, **options)
    write_tables(out, trials=result.summary, effects=result.effects, by_distance=result.by_distance)
    write_plots(out, secondary_extinctions=plot.secondary_extinctions(result))
    write_plots(out, effects_by_distance=plot.effects_by_distance(result))
    _tell(result.summary, out)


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
    from trophon.report.plots import community as plot

    model, run = prepare(study, out) if study else (analysis.keystone_model(), {})
    result = analysis.keystone_effect(
        model, keystone=keystone, dominant=dominant, subordinate=subordinate, burn_in=burn_in, **run
    )
    effects = pd.DataFrame({"in_module": [result.in_module], "in_web": [result.in_web]})
    if empty := list(effects.columns[effects.isna().any()]):
        warn(f"There is no effect {' or '.join(empty)}, since one of the three species did not survive the burn-in.")
    write_tables(out, keystone=effects, context=result.context)
    write_plots(out, keystone_effect=plot.keystone_effect(result))
    _tell(effects, out)


def xppaut(study: Path, /, *, out: Path, free: Annotated[list[str] | None, Several] = None, log: bool = False) -> None:
    """Write a study's model, on its web, as an XPPAUT file.

    Args:
        study: A study file without a sweep.
        out: The .ode file to write.
        free: Parameters that must stay adjustable in XPPAUT.
        log: Write logarithms of the densities, which stay accurate near extinction.
    """
    from trophon import analysis
    from trophon.inputs.saving import replacing
    from trophon.study.files import output_folder

    model, run = model_in(study)
    text = analysis.to_xppaut(model, free=free or (), log=log, **run)
    if out.suffix != ".ode":
        raise InputError(f"--out must name a file that ends in .ode, not {out}.")
    with replacing(output_folder(out.parent) / out.name) as temporary:
        temporary.write_text(text, encoding="ascii", newline="\n")
    print(f"Wrote {out}")


def _tell(table: pd.DataFrame, out: Path) -> None:
    shown = table.dropna(axis=1, how="all") if len(table) > 1 else table
    print(printable(shown.to_string(max_rows=40, max_colwidth=60, index=any(table.index.names)), keep="\n"))
    print(f"Results are in {out}")
