"""How the paper was read, and the runs behind its figures and claims."""

from typing import Any

from trophon.papers.machinery.context import Context
from trophon.papers.machinery.paper import Paper
from trophon.study.results import Results

PAPER = Paper(
    "kondoh2007",
    source="Kondoh (2007), Proceedings of the Royal Society B 274:1617-1624",
    replicates=10_000,
    quick_replicates=200,
    tiny_t_end=10,
    readings=[
        "The mean pay-off in Eq 2.2 includes reproduction here. As printed, efforts would not sum to 1.",
        "A species that nothing eats has no defence and pays no cost.",
        "Species are counted at the end, as in the text. It does not say whether one that falls below the threshold "
        "can return, so k1 and k4 also try removing it.",
        "Mortality is drawn from 0.001 to 0.01, as in the captions. The methods give 0.001 to 0.1, which k5 tries.",
        "The captions give no species numbers for Figs 1 and 2. We use 4, 6, 8 and 10 for the panels of Fig 1, and "
        "3 to 7 for those of Fig 2. The link probabilities, and the costs in Fig 4, are our choice too.",
        "Fig 4 has a row for each species number, since its caption does not say what tells its two rows apart.",
        "We have not seen the supplement. Figs A1 to A3 show what the main text says of them, in webs of our choice.",
        "The paper argues for compartments without simulating them. Our generator and its settings are a test of "
        "that argument.",
        "The paper's robustness is called survival here.",
    ],
)

KINDS = {"two_level": "two-level", "cascade": "cascade", "random": "random"}
FRACTIONS, RATES = [0, 0.25, 0.5, 0.75, 1], [0.0025, 0.025, 0.25]
ADAPTIVE: dict[str, Any] = {"adaptive_fraction": 1, "defence_rate": RATES[-1]}
EFFICIENCIES, COSTS = [1, 0.95, 0.9, 0.85], [0.1, 0.5, 0.9]
NAMED_WEBS = [(4, 2), (8, 4), (12, 6), (6, 2), (9, 3), (12, 4)]  # the only sizes in the text, as species and basal
OURS = 2500  # webs a point, at most, in studies that the paper does not have
EVERYONE, THRESHOLD = 0, 1e-13  # with a threshold of 0 no species is lost, so every link is counted


def sizes(context: Context, kind: str, least: int = 3) -> list[int]:
    if kind == "two_level":
        return context.pick([4, 6, 8, 10], [4, 6])
    return [n for n in context.pick([3, 4, 5, 6, 7], [3, 4, 5], [3, 5]) if n >= least]


def small_cascades(context: Context, least: int = 3) -> list[int]:
    return [n for n in context.pick([3, 4, 5, 6], [3, 4, 5], [5]) if n >= least]


def _even_links(context: Context) -> list[float]:
    return context.pick([0, 0.2, 0.4, 0.6, 0.8, 1], [0, 0.2, 0.4, 0.6, 1], [0, 0.4, 1])


def _table(
    context: Context, kind: str, species: list[int], parameters: list[dict[str, Any]], *, even: bool = False
) -> dict[str, Any]:
    """Unless they are `even`, link probabilities are closer where the peaks are."""
    webs = [{"species": n, "basal": n // 2 if kind == "two_level" else 1} for n in species]
    links = sorted(_even_links(context) + ([] if even else context.pick([0.1, 0.3], [])))
    sweep = {"web": webs, "parameters": parameters, "web.link_probability": links}
    return {"model": "kondoh2007", "web": {"generator": kind}, "sweep": sweep}


def adaptation(context: Context, kind: str) -> Results:
    """Specific defence that is perfect and free. The paper draws no random webs, so they get fewer curves."""
    is_brief = kind == "random" or context.size == "tiny"
    fractions, rates = (FRACTIONS[::2], RATES[:1]) if is_brief else (FRACTIONS, RATES[:2])
    cases = [ADAPTIVE | {"adaptive_fraction": f} for f in fractions] + [ADAPTIVE | {"defence_rate": g} for g in rates]
    name = {"two_level": "fig1", "cascade": "fig2", "random": "random_webs"}[kind]
    return context.study(name, _table(context, kind, sizes(context, kind), cases))


def removal(context: Context, kind: str) -> Results:
    cases = [ADAPTIVE | {"defence_rate": g} for g in (RATES[0], RATES[-1])]
    table = _table(context, kind, sizes(context, kind, 4), cases)
    return context.study(
        f"removal_{kind}", table | {"run": {"extinction": "remove"}, "measures": ["persistence"]}, most=OURS
    )


def higher_mortality(context: Context, kind: str) -> Results:
    table = _table(context, kind, sizes(context, kind, 4), [{"adaptive_fraction": 0}], even=True)
    return context.study(
        f"k5_{kind}_mortality_to_0.1", table | {"parameters": {"mortality": {"uniform": [0.001, 0.1]}}}, most=OURS
    )


def named_webs(context: Context) -> Results:
    table = _table(context, "two_level", [], [{"adaptive_fraction": 0}], even=True)
    table["sweep"]["web"] = [{"species": n, "basal": basal} for n, basal in NAMED_WEBS]
    return context.study("k5_named_sizes", table, most=OURS)


def imperfect(context: Context) -> Results:
    cases = [{"defence_efficiency": a, "defence_cost": 0} for a in EFFICIENCIES]
    cases += [{"defence_efficiency": 1, "defence_cost": cost} for cost in COSTS]
    return context.study("fig3", _table(context, "cascade", small_cascades(context), cases))


def general(context: Context) -> Results:
    costs = context.pick([0.1, 0.3, 0.5, 0.7, 0.9], [0.1, 0.3, 0.5, 0.9])
    cases = [{"adaptive_fraction": f, "defence_cost": cost} for f in (0, 1) for cost in costs]
    table = _table(context, "cascade", small_cascades(context), cases, even=True)
    return context.study("fig4", table | {"parameters": {"defence": "general"}})


def links(context: Context) -> Results:
    table = _table(context, "cascade", small_cascades(context, 4), [ADAPTIVE], even=True)
    table["sweep"]["run.threshold"] = [EVERYONE, THRESHOLD]
    return context.study("figA1", table | {"measures": ["links", "realised_links", "fluctuating"]})


def compartments(context: Context) -> Results:
    """Nine species, three of them basal: undivided, or in three compartments."""
    webs: list[dict[str, float]] = [{"compartments": 1, "between_probability": 0}]
    webs += [{"compartments": 3, "between_probability": p} for p in (0, 0.05, 0.2)]
    web = {"generator": "compartmented", "species": 9, "basal": 3}
    sweep = {"web": webs, "web.link_probability": _even_links(context)}
    return context.study("compartments", {"model": "kondoh2007", "web": web, "sweep": sweep}, most=OURS)
