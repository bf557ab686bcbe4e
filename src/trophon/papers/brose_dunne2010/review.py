"""The review, how it is read, and what its sections share."""

import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trophon.inputs.saving import replacing
from trophon.papers.brose_dunne2010 import generators
from trophon.papers.brose_dunne2010.measured import balanced
from trophon.papers.machinery.context import SEED, Context
from trophon.papers.machinery.paper import Paper
from trophon.papers.machinery.rules import Curve
from trophon.papers.machinery.samples import FEWEST_RUNS, Sample
from trophon.study.files import output_folder
from trophon.study.summary import wilson

PAPER = Paper(
    "brose_dunne2010",
    source="Brose & Dunne (2010), chapter 3 of Community Ecology (Verhoef & Morin, eds), Oxford University Press",
    replicates=500,
    quick_replicates=100,
    tiny_t_end=1,
    web_reader=("shuffles", balanced),
    readings=[
        "The review reports other studies and gives almost none of their parameters. A verdict is about the review's "
        "statement under the choices below, and is no test of the original study. fig1 to fig4 are its Figs 3.1 to "
        "3.4; the named figures are ours.",
        "d1 uses the module of McCann & Hastings (1997), with the values that EcoEvoModelZoo.jl gives for it. Random "
        "chains (d1, d2) draw each consumer's traits between those of that module's two consumers.",
        "In d3, distance counts feeding links. Producers also share nutrients, however many links apart they are.",
        "In d5 some species would be unstable alone, or links could not raise the chance of stability. Strong "
        "self-regulation is given to the upper half of the species. All values are ours.",
        "d6 needs a real web with biomasses, given as --web. Cannibalism and mutual predation are left out of it, so "
        "that flows can balance. Niche webs with a biomass pyramid are shown beside it, and do not decide.",
        "d7 and the first half of d8 are judged with equal body masses, since the review brings in allometry only "
        "afterwards. Other values in d7, d8, d10 and d11 are the defaults of the bioenergetic preset.",
        "The review gives no run length. Runs of d7, d8, d10 and d11 last 1,000 lifetimes of the web's slowest "
        "species, and d10 and d11 also try the preset's 2,000 time units.",
        "Every species grows in kondoh2003. So d9's condition on basal species is tested in kondoh2007, where only "
        "they do, with a search image in place of its defence.",
        "The review's persistence is called survival here. Population stability is minus the mean coefficient of "
        "variation of the survivors of every web, over the second half of a run.",
    ],
)
NICHE: dict[str, Any] = {"generator": "niche", "species": 30, "connectance": 0.15}
TRIES = 200  # draws in which to find a community that persists


def settled(context: Context) -> dict[str, Any]:
    """A run length that scales with each web's slowest species. A web that never slows down fails, and is counted."""
    return context.pick(long := {"lifetimes": 1000, "max_steps": 1e5}, long, {})


def fewer(context: Context, share: float) -> int:
    """The sample size for a slow study: a share of the context's, but enough to decide something."""
    return min(context.replicates, max(math.ceil(share * context.replicates), 2 * FEWEST_RUNS))


def with_producers(context: Context) -> str:
    """A study's name for the generator that fixes the number of producers. Its file is put beside the study's."""
    source = Path(generators.__file__)
    with replacing(output_folder(context.folder / "studies") / source.name) as temporary:
        temporary.write_bytes(source.read_bytes())
    return f"{source.name}:with_producers"


def replicated(
    context: Context, name: str, function: Callable[..., Any], cases: Iterable[Mapping[str, Any]], share: float = 1
) -> pd.DataFrame:
    """An analysis in which each case is repeated with the context's replicates, or a share of them if it is slow."""
    numbers = range(context.pick(size := fewer(context, share), size, size if share == 1 else 1))
    return context.analysis(name, function, [{**case, "replicate": n} for case in cases for n in numbers])


def draws(replicate: int) -> np.random.Generator:
    return np.random.default_rng([SEED, replicate])


def column(rows: pd.DataFrame, measure: str, *, yes_or_no: bool = False) -> Sample:
    """A measure of an analysis, averaged for each replicate."""
    return Sample(rows[measure].astype(float).groupby(rows["replicate"]).mean(), yes_or_no)


def along(rows: pd.DataFrame, measure: str, x: str, *, yes_or_no: bool = False) -> dict[Any, Sample]:
    return {value: column(group, measure, yes_or_no=yes_or_no) for value, group in rows.groupby(x)}


def summary(lines: Mapping[Any, Curve], x: str, by: str, measure: str) -> pd.DataFrame:
    """Curves of samples as rows like those of a study's summary, for plotting."""

    def interval(one: Sample) -> tuple[float, float]:
        return wilson(one.mean, one.size) if one.yes_or_no else (one.mean - one.half_width, one.mean + one.half_width)

    rows = [(at, name, one.mean, *interval(one)) for name, line in lines.items() for at, one in line.items()]
    return pd.DataFrame(rows, columns=[x, by, measure, f"{measure}_low", f"{measure}_high"])
