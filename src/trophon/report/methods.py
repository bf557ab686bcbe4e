"""A methods paragraph and its references, written from what a study did."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

from trophon.analysis.measures import AT_REST, DISTURBED
from trophon.errors import short
from trophon.language.part import Part, is_built_in
from trophon.models import name_of
from trophon.report.findings import checked_sample
from trophon.report.text import counted, failure_reasons, short_key
from trophon.study.point import Point
from trophon.study.results import Results, linked_keys, manifest_of, precision_of, study_of, unsettled_runs
from trophon.study.sensitivity import RESAMPLES, SENSITIVITY
from trophon.study.summary import FIRST_LOOK
from trophon.study.sweep import flattened
from trophon.study.tasks import is_users_fault

MOST_VALUES = 12
MOST_WAYS = 6  # in which a web changes, that are spelled out
_EXPLICIT = "the explicit Runge-Kutta method DOP853 (Hairer et al. 1993)"
_STIFF = "the Rosenbrock method Rodas5P (Steinebach 2023)"
_SOLVERS = {
    "auto": f"{_EXPLICIT} and {_STIFF}, switched automatically by stiffness",
    "explicit": _EXPLICIT,
    "stiff": _STIFF,
    "scipy": "SciPy's solve_ivp",
}
_EXTINCTION = {
    "remove": "was removed when its density fell below",
    "at_end": "counted as extinct if its final density was below",
}
_REFERENCES = {
    "Hairer et al. 1993": "Hairer, Nørsett & Wanner (1993), Solving Ordinary Differential Equations I, Springer",
    "Steinebach 2023": "Steinebach (2023), BIT Numerical Mathematics 63:27",
    "Saltelli et al. 2010": "Saltelli et al. (2010), Computer Physics Communications 181:259-270",
    "Strang 1968": "Strang (1968), SIAM Journal on Numerical Analysis 5:506-517",
    "Loreau & de Mazancourt 2008": "Loreau & de Mazancourt (2008), The American Naturalist 172:E48-E66",
    "Gilljam et al. 2015": "Gilljam, Curtsdotter & Ebenman (2015), Nature Communications 6:8412",
    "Staniczenko et al. 2010": "Staniczenko, Lewis, Jones & Reed-Tsochas (2010), Ecology Letters 13:891-899",
    "Petchey et al. 2008": "Petchey, Beckerman, Riede & Warren (2008), PNAS 105:4191-4196",
    "Wilson 1927": "Wilson (1927), Journal of the American Statistical Association 22:209-212",
}


def methods(results: Results) -> str:
    points = study_of(results).points
    return " ".join(
        [
            *_model(results, points),
            *_time(points),
            *_changes(points),
            *_design(results, points),
            *_runs(points),
            *_statistics(results),
        ]
    )


def references(results: Results) -> list[str]:
    """trophon, the models' sources, and the works that the methods paragraph names."""
    paragraph, sources = methods(results), (point.recipe.preset.source for point in study_of(results).points)
    return [
        f"trophon, version {_version(results)}: dynamics of food webs whose species change their behaviour (software)",
        *dict.fromkeys(filter(None, sources)),
        *(reference for key, reference in _REFERENCES.items() if key in paragraph),
    ]


def _version(results: Results) -> str:
    return _joined(versions["trophon"] for versions in manifest_of(results)["versions"])


def _joined(values: Iterable[Any], word: str = "and") -> str:
    """The distinct values as a phrase. Many are summed up by their number and their ends."""
    *first, last = dict.fromkeys(short(value, 200) for value in values)
    if len(first) >= 12:
        return f"{len(first) + 1:,} values from {first[0]} to {last}"
    return f"{', '.join(first)} {word} {last}" if first else last


def _cited(source: str) -> str:
    """Authors and years, without the journals."""
    return "; ".join(map(" ".join, re.findall(r"(?:^|; )([^;()]+) \((\d{4})\)", source))) or source


def _model(results: Results, points: list[Point]) -> Iterator[str]:
    presets = dict.fromkeys(point.recipe.preset for point in points)
    models = _joined(f"the {p.name} model" + f" ({_cited(p.source)})" * bool(p.source) for p in presets)
    added = [type(part).__name__ for point in points for part in point.recipe.added]
    yield f"We simulated {models}{f', with {_joined(added)} added,' if added else ''} in trophon {_version(results)}."
    own = (part for p in presets for part in p.parts if isinstance(part, Part) and not is_built_in(part))
    if names := [type(part).__name__ for part in own]:
        yield f"Its equations included our own {_joined(names)}."
    yield from _values(points)
    webs = {id(point.source): point for point in points}.values()
    if len(webs) == 1 and (web := points[0].source.web):
        file = points[0].table["web"].get("file")
        size = f"{web.n_species:,} species and {counted(web.n_links, 'link')}"
        yield f"The web{f', read from {file},' if file else ''} had {size}."
    elif all("generator" in point.table["web"] for point in webs):
        tables = [point.table["web"] for point in webs]
        fixed = [f"{k} = {v}" for k, v in tables[0].items() if k != "generator" and all(t.get(k) == v for t in tables)]
        generators = _joined((name_of(g) if callable(g := table["generator"]) else g for table in tables), "or")
        yield f"Webs came from the {generators} generator" + f" ({', '.join(fixed)})" * bool(fixed) + "."
        if any(point.recipe.variant.needs_levels and point.source.web is None for point in points):
            yield "A web with undefined trophic levels was drawn again."
    sentences = dict.fromkeys(s for point in points for s in point.layers.sentences(results.axes))
    yield from list(sentences)[:12]


def _values(points: list[Point]) -> Iterator[str]:
    """What the study set alike at every point. The rest was varied."""
    first = points[0].recipe.given
    fixed = [key for key in first if all(point.recipe.given.get(key) == first[key] for point in points)]
    if shown := [f"{key} = {short(str(first[key]).replace(chr(39), ''), 60)}" for key in fixed[:MOST_VALUES]]:
        more = f", and {counted(len(fixed) - len(shown), 'further value')}" * (len(fixed) > len(shown))
        yield f"We set some parameters ourselves ({', '.join(shown)}{more})."


def _time(points: list[Point]) -> Iterator[str]:
    """Forcings and events. Where they are swept, the first point of each kind speaks for the others."""
    timelines = [point.recipe.timeline for point in points]
    kinds = {(one.shape, *(event.name for event in one.events)): one for one in timelines[::-1] if one}
    first = list(timelines[0].sentences())
    is_swept = any(list(one.sentences()) != first for one in timelines)
    for number, timeline in enumerate(list(kinds.values())[::-1][:3]):
        opening = "At another," if number else "Forcings and events differed between points; at one,"
        yield from [f"{opening} they were as follows."] * is_swept
        yield from timeline.sentences()
    if steps := [point.settings.step_of_noise for point in points if point.recipe.variant.system.noises]:
        yield (
            "Stochastic terms were taken in the sense of Ito, and integrated by splitting (Strang 1968), with a step "
            f"of {_joined(steps, 'or')}."
        )


def _changes(points: list[Point]) -> Iterator[str]:
    each = [point.rules for point in points if point.rules]
    ways = list(dict.fromkeys(" ".join(rules.sentences()) for rules in each))
    if len(ways) > 1:
        yield f"The web changed in one of {len(ways):,} ways, depending on the point."
        yield from (f"({number}) {way}" for number, way in enumerate(ways[:MOST_WAYS], 1))
        yield from ["The others follow from the keys that were varied."] * (len(ways) > MOST_WAYS)
    else:
        yield from ways
    if 0 < len(each) < len(points):
        yield "At the other points, the web did not change."
    if any(rules.assembly for rules in each):
        yield "Persistence and survival are of all species that were ever present."


def _design(results: Results, points: list[Point]) -> Iterator[str]:
    counts, seeds = results.summary["replicates"], _joined((point.seed for point in points), "or")
    yield from _varied(results)
    runs = f"{counts.min():,} to " * bool(counts.min() < counts.max()) + counted(counts.max(), "run")
    yield f"We made {runs}{' at each point' * bool(results.axes)} (random seed {seeds})."
    if width := results.study.get("interval_width"):
        yield (
            f"After at least {FIRST_LOOK} runs, a point stopped early once the intervals of persistence and survival "
            f"were narrower than {width:g}."
        )
    if counts.max() > 1 and any(key.startswith(("parameters", "forcing", "events")) for key in results.axes):
        yield "Points that differed only in parameters shared their webs and random draws."


def _varied(results: Results) -> Iterator[str]:
    linked = linked_keys(results)
    if table := results.study.get(SENSITIVITY):
        ranges = (f"{short_key(key)} ({_range(given)})" for key, given in flattened(table["ranges"]).items())
        yield (
            f"We varied {', '.join(ranges)} over {len(results.summary) // (len(linked) + 2):,} samples of a scrambled "
            f"Sobol' sequence ({len(results.summary):,} points), and estimated first-order and total Sobol' indices of "
            f"each point's mean (Saltelli et al. 2010), with percentile intervals from {RESAMPLES:,} bootstrap samples."
        )
        return
    keys = [f"{short_key(key)} ({_joined(values)})" for key, values in results.axes.items() if key not in linked]
    if linked:
        rows = counted(len(results.axes[linked[0]]), "row")
        keys.insert(0, f"{', '.join(map(short_key, linked))} (by a table of {rows})")
    if keys:
        yield f"We varied {_joined(keys)}{', in every combination' * (len(keys) > 1)}."


def _range(given: Any) -> str:
    scale, (low, high) = next(iter(given.items())) if isinstance(given, dict) else ("uniform", given)
    return f"{'whole numbers' if scale == 'whole' else scale} from {low:g} to {high:g}"


def _runs(points: list[Point]) -> Iterator[str]:
    settings = dict.fromkeys(point.settings for point in points)

    def of(name: str, words: dict[str, str] | None = None) -> str:
        values = (getattr(setting, name) for setting in settings)
        return _joined((words[value] if words else value for value in values), "or")

    thresholds = {kind: [one.threshold for one in settings if one.extinction == kind] for kind in _EXTINCTION}
    fates = [f"{_EXTINCTION[kind]} {_joined(found, 'or')}" for kind, found in thresholds.items() if found]
    length = f"to t = {of('t_end')}"
    if lifetimes := [point.schedule.lifetimes for point in points if point.schedule.lifetimes]:
        scaled = (
            f"for {_joined(lifetimes, 'or')} lifetimes of each web's slowest species (a lifetime is the inverse of a "
            "species' per-capita rate of loss or growth when all are rare)"
        )
        fixed = [point.settings.t_end for point in points if not point.schedule.lifetimes]
        length = f"to t = {_joined(fixed, 'or')} or {scaled}" if fixed else scaled
    yield (
        f"The equations were integrated {length}, with a tolerance of {of('rtol')}, by "
        f"{of('solver', _SOLVERS)}. Densities and other positive quantities were integrated as logarithms, and any "
        f"fractions as logits, so that none could leave its range. "
        f"A species {' or, at other points, '.join(fates)}."
    )


def _statistics(results: Results) -> Iterator[str]:
    summary, study = results.summary, study_of(results)
    if precision_of(results):
        some = "At some points, rates" if any(point.settings.precision == "full" for point in study.points) else "Rates"
        if any(point.settings.is_single and point.settings.solver in ("auto", "explicit") for point in study.points):
            yield f"{some} in explicit steps were worked out in single precision where the model allowed it."
        yield f"As a check, {checked_sample(results)}"
    if set(AT_REST) & set(study.measures.names):
        yield "Local stability is that of the survivors' equilibrium, in the runs where Newton's method found one."
    if set(DISTURBED) & set(study.measures.names):
        yield (
            "Each run was compared with the same run without events and presses, by the Bray-Curtis dissimilarity of "
            "their densities. Resistance is 1 less its greatest value, and recovery time runs from the end of the "
            "last disturbance until it stayed within 5% of that; its mean covers the runs that recovered."
        )
    if "synchrony" in study.measures.names:
        yield "Synchrony is that of the species' densities (Loreau & de Mazancourt 2008)."
    for name in study.measures.own:
        values = results.runs.loc[~results.runs["failed"], name]
        some = f"; it had a value in {values.count():,} of {counted(len(values), 'run')}, and means are of those"
        yield f"The measure {name} came from our own function{some * bool(values.isna().any())}."
    if study.measures.need_averages:
        windows = _joined((f"{100 * point.settings.window:g}%" for point in study.points), "or")
        yield f"Measures over time cover the last {windows} of each run."
    if summary["replicates"].sum() > 1:
        yield (
            "Persistence is the share of runs in which every species survived, and survival the mean share of species "
            "that survived. Intervals (95%) are Wilson score intervals (Wilson 1927) for shares of runs, and "
            "Student's t intervals for means."
        )
    if unsettled := unsettled_runs(results):
        yield (
            f"In {counted(unsettled, 'run')}, the density of some survivor was still falling or rising at the end, so "
            "survival may differ in longer runs."
        )
    if failed := summary["failed"].sum():
        runs = counted(summary["replicates"].sum(), "run")
        is_numerical = not any(is_users_fault(reason) for reason, _ in failure_reasons(results))
        yield f"Of {runs}, {failed:,} failed{' numerically' * is_numerical}; failed runs are in no mean."
    else:
        yield "No run failed."
