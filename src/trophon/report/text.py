"""What the terminal and the page both say of a study: its table, its survivors, its failures and what may help."""

from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd

from trophon.analysis.measures import UNSETTLED
from trophon.errors import InputError, listed, printable, short
from trophon.models import UNBOUNDED, VAST, fates, longest_lifetime
from trophon.study.results import Results, manifest_of, point_of, run_tables, single_run, study_of, unsettled_runs
from trophon.webs.layered import count_patches

MOST_NAMES = 12
LIMIT_GROWTH = "Unless that is meant, weaken facilitation or mutualism, or add self-limitation or interference."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def short_key(key: str) -> str:
    """Without its table: "species" for "web.species"."""
    return key.partition(".")[2] or key


def headline(results: Results) -> str:
    summary = results.summary
    runs, failed = summary["replicates"].sum(), summary["failed"].sum()
    points = f" at {counted(len(summary), 'point')}" * bool(results.axes)
    return f"{counted(runs, 'run')}{points}; {f'{failed:,}' if failed else 'none'} failed"


def has_intervals(results: Results) -> bool:
    """Single runs are no sample, so their Wilson intervals would only distract."""
    return bool(results.summary["replicates"].max() > 1)


def shown_measures(results: Results) -> list[str]:
    """Those that have a value somewhere."""
    return [name for name in manifest_of(results)["measures"] if results.summary[name].notna().any()]


def summary_columns(results: Results, most: int) -> dict[str, list[str]]:
    """The summary as text, with each interval beside its mean. Of more than `most` rows, evenly spaced ones."""
    summary = results.summary
    rows = summary.iloc[np.linspace(0, len(summary) - 1, min(most, len(summary))).round().astype(int)]
    columns = {key: [short(value, 40) for value in rows[key]] for key in results.axes}
    if summary["replicates"].nunique() > 1:
        columns["replicates"] = [f"{count:,}" for count in rows["replicates"]]
    if summary["failed"].any():
        columns["failed"] = [f"{count:,}" for count in rows["failed"]]
    columns |= {printable(name): _estimates(rows, name) for name in shown_measures(results)}
    if unsettled_runs(results):
        columns[UNSETTLED] = ["-" if np.isnan(mean) else f"{mean:.3g}" for mean in rows[UNSETTLED]]
    return columns


def _estimates(rows: pd.DataFrame, name: str) -> list[str]:
    decimals = 2 if rows["replicates"].max() <= 100 else 3
    form = f".{decimals}f" if name in ("persistence", "survival") else ".4g"
    return [
        "-" if np.isnan(mean) else f"{mean:{form}}" + f" [{low:{form}}, {high:{form}}]" * bool(runs > 1 and low <= high)
        for runs, mean, low, high in rows[["replicates", name, f"{name}_low", f"{name}_high"]].to_numpy(float)
    ]


def failure_reasons(results: Results) -> list[tuple[str, int]]:
    """Each reason with its count, commonest first. The runs are read a chunk at a time."""
    reasons = Counter[str]()
    for table in run_tables(results) if results.summary["failed"].any() else ():
        reasons.update(table["failure"].drop_null().to_pylist())
    return reasons.most_common()


def doubts(results: Results) -> list[str]:
    """A warning that survival is not settled, and then its details. It is empty if there is no sign of that."""
    if not (count := unsettled_runs(results)):
        return []
    if single := single_run(results):
        found = fates(single)
        whom = counted(len(found), "population") if count_patches(single.model.web) > 1 else f"{len(found):,} species"
        warning = f"Survival is not settled for {whom}."
        details = [
            f"{listed((short(name, 40) for name in found if found[name] == reason), MOST_NAMES)}: {reason}."
            for reason in dict.fromkeys(found.values())
        ]
        if UNBOUNDED in found.values():
            return [warning, *details, LIMIT_GROWTH]
        with suppress(InputError):
            length = single.trajectory.index[-1] / longest_lifetime(single.model, single.model.initial)
            details.append(f"The run lasted {length:.3g} lifetimes of its slowest species.")
    else:
        warning = f"Survival is not settled in {count:,} of {counted(results.summary['replicates'].sum(), 'run')}."
        details = ["Some survivors are on their way out, or still rising. 'unsettled' is their mean number."]
        if "biomass" in results.summary and (most := results.summary["biomass"].max()) > VAST * _start(results):
            details.append(f"Mean biomass reaches {most:.2g}, so some may have no bound. {LIMIT_GROWTH}")
    if any(point.schedule.lifetimes for point in study_of(results).points):
        remedy = "Raise run.lifetimes, which sets each run's t_end."
    elif _assembles(results):
        remedy = "Raise assembly.every, or give a later run.t_end, which leaves the last community to settle."
    else:
        remedy = "Raise run.t_end, or give run.lifetimes in its place, which scales it to the slowest species."
    return [warning, *details, remedy, "To see what longer runs change, give this folder to trophon check."]


def _start(results: Results) -> float:
    """The total density at the start of the first run, or 1 if that is more."""
    with suppress(InputError):
        model = point_of(results, 0, 0).model(0)
        return max(model.initial[: model.web.n_species].sum(), 1)
    return 1


def _assembles(results: Results) -> bool:
    return any(point.rules and point.rules.assembly for point in study_of(results).points)


def advice(results: Results) -> list[str]:
    """What to try, if most species die at every point. Only changes that the model offers are named."""
    if not results.summary["survival"].max() < 0.5 or _assembles(results):  # where most arrivals fail
        return []
    model = point_of(results, 0, 0).model(0)
    values, tips = model.parameters, []

    def is_below(name: str, limit: float) -> bool:
        return name in values and f"parameters.{name}" not in results.axes and bool(np.all(values[name] < limit))

    if model.web.unrooted.any():
        tips.append("Some consumers have no path to a producer. Check the web's orientation and its missing links.")
    if (model.initial[: model.web.n_species] < point_of(results, 0, 0).settings.threshold).any():
        tips.append("Some species start below run.threshold. Lower it, or raise parameters.initial.")
    if is_below("hill", 2):
        tips.append("Spare rare resources with type III feeding: parameters.hill = 2.")
    if is_below("interference", 0.5):
        tips.append("Damp cycles with interference among consumers: parameters.interference = 1.")
    if values.get("defence") == "none":
        tips.append('Let resources defend themselves: parameters.defence = "specific".')
    elif not any(name in values for name in ("foraging_rate", "defence_rate")):
        tips.append('Let consumers turn to their commoner resources: behaviours = ["search_image"].')
    costs = [name for name in ("mortality", "metabolic_rate") if np.any(values.get(name, 0))]
    starving = f"If consumers starve, lower {' or '.join(costs)}, or raise efficiency. " * bool(costs)
    if feeding := [name for name in ("attack", "max_consumption") if name in values]:
        tips.append(f"{starving}If resources are eaten out, lower {feeding[0]}.")
    return tips
