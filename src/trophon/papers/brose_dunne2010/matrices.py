"""Sections 3.4 and 3.5: the stability of community matrices."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from trophon import FoodWeb, InputError, RunFailed, analysis, generate_web, plot
from trophon.papers.brose_dunne2010.review import PAPER, TRIES, along, column, draws, fewer, replicated, summary
from trophon.papers.machinery.context import SEED, Context
from trophon.papers.machinery.drawing import curves, panels
from trophon.papers.machinery.rules import Finding, above, below, by_reading, every, in_parts, listed, not_tested, rises
from trophon.papers.machinery.samples import Sample

USUAL_SPECIES, USUAL_LINKS = 100, 0.25  # of May's matrices

BASELINE = {"donor_control": 0.25, "efficiency": 0.5, "damping": 0}
REMEDIES: dict[str, dict[str, float]] = {
    "donor control": {"donor_control": 0.9},
    "low efficiency": {"efficiency": 0.05},
    "strong self-regulation": {"damping": 10},
}
SPARSE, DENSE = 0.1, 0.9

PYRAMID, FLAT = 10, 1  # the factor by which biomass falls with each trophic level
SHUFFLES, LONGEST_LOOP = 5, 5


def _may(webs: Sequence[tuple[int, float]], replicate: int) -> list[dict[str, float]]:
    """Eigenvalues scale with strength, so one matrix gives the complexity at which it loses stability."""
    rows = []
    for species, links in webs:
        matrix = analysis.may_matrix(species, links, strength=(species * links) ** -0.5, seed=draws(replicate))
        rows.append({"species": species, "link_probability": links, "needed": analysis.needed_self_regulation(matrix)})
    return rows


def _random_matrices(context: Context) -> pd.DataFrame:
    webs = [(n, USUAL_LINKS) for n in context.pick([25, 50, USUAL_SPECIES, 250], [25, USUAL_SPECIES])]
    return replicated(context, "may", _may, [{"webs": [*webs, (USUAL_SPECIES, 0.1), (USUAL_SPECIES, 1)]}])


def _stable(rows: pd.DataFrame, complexity: float) -> Sample:
    return column(rows.assign(stable=complexity * rows["needed"] < 1), "stable", yes_or_no=True)


def _deangelis(links: Sequence[float], replicate: int) -> list[dict[str, Any]]:
    rows = []
    for name, change in {"baseline": {}, **REMEDIES}.items():
        values = BASELINE | change
        damping = np.repeat([0, values.pop("damping")], 5)
        for probability in links:
            random = draws(replicate)
            own = list(random.uniform(-0.2, 1, 10) + damping)
            matrix = analysis.deangelis_matrix(10, probability, self_regulation=own, seed=random, **values)
            stable = np.linalg.eigvals(matrix).real.max() < 0
            rows.append({"case": name, "link_probability": probability, "stable": stable})
    return rows


def _flow_webs(context: Context) -> dict[Any, dict[Any, Sample]]:
    links = context.pick([0, SPARSE, 0.2, 0.3, 0.5, 0.7, DENSE], [SPARSE, 0.5, DENSE])
    cases = replicated(context, "deangelis", _deangelis, [{"links": links}]).groupby("case", sort=False)
    return {name: along(rows, "stable", "link_probability", yes_or_no=True) for name, rows in cases}


def _stand_in(decline: float, replicate: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The community matrix and death rates of a niche web with balanced flows, in place of a measured web."""
    random = draws(replicate)
    for _ in range(TRIES):
        drawn = generate_web("niche", species=20, connectance=0.1, reject_unrooted=True, seed=random)
        others = drawn.resources != drawn.consumers
        web = FoodWeb(drawn.names, drawn.resources[others], drawn.consumers[others])
        height = web.trophic_levels() - 1
        biomass = decline**-height * random.lognormal(0, 1, web.n_species)
        mortality = (10**height) ** -0.25  # allometric, with a mass ratio of 10
        efficiency = random.uniform(0.1, 0.3, web.n_species)
        try:
            flows = analysis.equilibrium_flows(web, biomass, mortality, efficiency=efficiency)
        except InputError:  # mutual predators would eat more of each other than they grow
            continue
        return analysis.flow_matrix(web, biomass, flows, efficiency=efficiency), mortality
    raise RunFailed(f"No flows balanced any of {TRIES} webs.")


def _needs_more(these: pd.Series, those: pd.Series) -> float:
    """The share of pairs in which the first needs more self-regulation. Ties count half."""
    return float((np.sign(np.subtract.outer(these.to_numpy(), those.to_numpy())).mean() + 1) / 2)


def _shuffled(decline: float, replicate: int) -> pd.DataFrame:
    matrix, mortality = _stand_in(decline, replicate)
    shuffles = analysis.shuffle_test(matrix, scale=mortality, replicates=SHUFFLES, seed=replicate)
    needed = shuffles.set_index("shuffle")["needed"]
    loops = analysis.loop_weights(matrix, max_length=LONGEST_LOOP, scale=mortality)
    return loops.reset_index()[["length", "mean_weight", "max_weight"]].assign(
        strengths=_needs_more(needed[["strengths"]], needed[["none"]]),
        structure=_needs_more(needed[["structure"]], needed[["none"]]),
    )


def _stand_ins(context: Context) -> dict[Any, pd.DataFrame]:
    rows = replicated(context, "shuffles", _shuffled, [{"decline": PYRAMID}, {"decline": FLAT}], 0.1)
    rows["log_weight"] = np.log10(rows["mean_weight"])
    kinds = {"generated, with a pyramid": PYRAMID, "generated, without": FLAT}
    return {name: rows[rows["decline"] == decline] for name, decline in kinds.items()}


def _real_shuffles(matrix: list[list[float]], mortality: list[float], count: int) -> pd.DataFrame:
    return analysis.shuffle_test(matrix, scale=mortality, replicates=count, seed=SEED)


def _real_loops(matrix: list[list[float]], mortality: list[float]) -> pd.DataFrame:
    """As long as can be counted."""
    for longest in range(LONGEST_LOOP, 3, -1):
        with suppress(RunFailed):
            return analysis.loop_weights(matrix, max_length=longest, scale=mortality).reset_index()
    return analysis.loop_weights(matrix, max_length=2, scale=mortality).reset_index()


def _real(context: Context) -> tuple[dict[str, Sample], pd.DataFrame, pd.Series]:
    """For the user's web: which shuffles are less stable, its loops by length, and the self-regulation needed."""
    case = {"matrix": context.web.matrix, "mortality": context.web.mortality}
    table = context.analysis("real_shuffles", _real_shuffles, [case | {"count": fewer(context, 0.25)}])
    needed = {kind: rows["needed"].to_numpy() for kind, rows in table.groupby("shuffle")}
    worse = {kind: needed[kind] - needed["none"] for kind in ("strengths", "structure")}
    shares = {kind: Sample(pd.Series((np.sign(more) + 1) / 2), yes_or_no=True) for kind, more in worse.items()}
    loops = context.analysis("real_loops", _real_loops, [case]).dropna(subset="mean_weight").set_index("length")
    return shares, loops, table.groupby("shuffle")["needed"].median()


@PAPER.figure(
    """The share of May's random matrices that are stable, against strength x sqrt(species x link probability) over
    self-regulation, (a) at link probability 0.25 and (b) with 100 species. Theory puts the edge at 1."""
)
def may(context: Context) -> Figure:
    figure, grid = panels(1, 2)
    figure.set_figwidth(8.5)
    rows, complexities = _random_matrices(context), np.linspace(0.7, 1.5, 41)
    groups = {"species": f"link_probability == {USUAL_LINKS}", "link_probability": f"species == {USUAL_SPECIES}"}
    for ax, (by, where) in zip(grid.flat, groups.items(), strict=True):
        lines = {n: {c: _stable(group, c) for c in complexities} for n, group in rows.query(where).groupby(by)}
        plot.sweep(summary(lines, "complexity", by, "stable"), ax=ax, measure="stable", x="complexity", by=by)
        ax.axvline(1, color="black", linewidth=0.8, linestyle=":")
        ax.set_ylabel("share stable")
    return figure


@PAPER.figure(
    """The share of ten-species webs of flows that are stable. The baseline has donor control 0.25 and efficiency 0.5;
    the others have donor control 0.9, efficiency 0.05, or 10 more self-regulation in the upper five species."""
)
def deangelis(context: Context) -> Figure:
    figure, ((ax,),) = panels(1, 1)
    rows = summary(_flow_webs(context), "link_probability", "case", "stable")
    curves(ax, rows, "link_probability", "case", measure="stable")
    ax.set(ylabel="share stable", ylim=(-0.03, 1.03))
    return figure


@PAPER.figure(
    """The real web, if one is given, and generated webs with a biomass pyramid or none. (a) The chance that a shuffle
    needs more self-regulation than the web itself. (b) The mean weight of the loops of each length, over that of loops
    of three."""
)
def shuffles(context: Context) -> Figure:
    figure, ((left, right),) = panels(1, 2, sharey=False)
    figure.set_figwidth(9)
    chances, weights = {}, {}
    for name, rows in _stand_ins(context).items():
        chances[name] = {kind: column(rows, kind) for kind in ("strengths", "structure")}
        line = along(rows.query("length > 2"), "log_weight", "length")
        weights[name] = {length: Sample(10 ** (one - line[3]).values) for length, one in line.items() if 3 in line}
    if context.web:
        chances["the real web"], loops, _ = _real(context)
        relative = loops["mean_weight"].loc[3:] / loops["mean_weight"].get(3, np.nan)
        weights["the real web"] = {length: Sample(pd.Series([weight])) for length, weight in relative.items()}
    curves(left, summary(chances, "shuffled", "web", "chance"), "shuffled", "web", measure="chance")
    left.axhline(0.5, color="black", linewidth=0.8, linestyle=":")
    left.set(ylabel="chance of being less stable", ylim=(0, 1.03))
    curves(right, summary(weights, "loop_length", "web", "weight"), "loop_length", "web", measure="weight")
    right.set_ylabel("relative weight of loops")
    return figure


@PAPER.claim(
    "Random matrices lose stability sharply where strength x sqrt(species x connectance) passes self-regulation.",
    where="Section 3.4",
    rule="""With 100 species or more, at each link probability, over 0.9 are stable at 0.8 times that value and under
    0.1 at 1.25 times. The share that loses stability between 0.9 and 1.1 times rises with species number.""",
    figures=["may"],
)
def d4(context: Context) -> Finding:
    rows, parts = _random_matrices(context), []
    for (species, links), group in rows[rows["species"] >= USUAL_SPECIES].groupby(["species", "link_probability"]):
        name = f"{species} species, link probability {links:g}"
        parts += [above(f"{name}, at 0.8", _stable(group, 0.8), 0.9), below("and at 1.25", _stable(group, 1.25), 0.1)]
    sizes = rows[rows["link_probability"] == USUAL_LINKS].groupby("species")
    drop = {species: _stable(group, 0.9) - _stable(group, 1.1) for species, group in sizes}
    return every([*parts, rises("drop from 0.9 to 1.1, by species", drop)])


@PAPER.claim(
    "Donor control, low efficiency or strong self-regulation can make more links stabilise.",
    where="Section 3.5",
    rule="From link probability 0.1 to 0.9, the share that is stable falls in the baseline and rises with each alone.",
    figures=["deangelis"],
)
def d5(context: Context) -> Finding:
    lines = _flow_webs(context)
    gain = {name: line[DENSE] - line[SPARSE] for name, line in lines.items()}
    found = every([below("baseline", gain["baseline"]), *(above(name, gain[name]) for name in REMEDIES)])
    return found.noting(*(f"{name}: {listed(line)}" for name, line in lines.items()))


@PAPER.claim(
    "Real webs are more stable than those with shuffled structure or strengths, and their long loops weigh less.",
    where="Section 3.5",
    rule="""In the web given as --web, over half of the shuffles of each kind need more self-regulation than the web.
    Loops of five weigh less than loops of three, by their mean or by the heaviest. Generated webs are listed, and do
    not decide.""",
    revised="It let generated webs decide a claim about real ones, and judged structure against shuffled strengths.",
    figures=["shuffles"],
)
def d6(context: Context) -> Finding:
    stand_ins = [
        f"{name}: {column(rows, 'strengths')} of shuffled strengths and {column(rows, 'structure')} of structures are "
        "less stable"
        for name, rows in _stand_ins(context).items()
    ]
    if not context.web:
        return not_tested("it needs a real web with biomasses: give one as --web").noting(*stand_ins)
    shares, loops, needed = _real(context)
    parts = {kind: above("share of shuffles that are less stable", share, 0.5) for kind, share in shares.items()}
    parts["loops"] = not_tested("the web has too few loops, or too many to count")
    if 3 in loops.index and (longest := loops.index.max()) > 3:
        weights = {"mean": loops["mean_weight"], "heaviest": loops["max_weight"]}
        ratios = {name: below(f"length {longest} over 3", one[longest] / one[3], 1) for name, one in weights.items()}
        parts["loops"] = by_reading(ratios)
    median = f"median self-regulation needed, by shuffle: {listed(needed.to_dict())}"
    return in_parts(parts).noting(context.web.about, median, *stand_ins)
