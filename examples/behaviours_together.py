"""Do adaptive foraging, specific defence and activity modes add up?

    python behaviours_together.py --out together [--replicates N] [--workers N]

Every web is run with all eight combinations of the three behaviours. A combination's *excess* is its gain in survival
over no behaviour, minus the sum of the gains that its behaviours give alone: 0 if they add up. Survival cannot pass 0
or 1, so behaviours that each save most species must fall short of their sum; the table flags such sums.
"""

import argparse
import tomllib
from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from scipy import stats

import trophon

LINKS = {"cascade": "web.link_probability", "niche": "web.connectance"}
SWITCHES = {
    "foraging": "parameters.foraging_rate",
    "defence": "parameters.defended",
    "modes": "parameters.switching_rate",
}
MIXES = [mix for size in (2, 3) for mix in combinations(SWITCHES, size)]
MARGIN = 0.02  # a smaller excess in survival counts as adding up


def named(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with their three switches replaced by one name, such as "foraging + modes"."""
    on = rows[list(SWITCHES.values())].to_numpy(bool)
    names = [" + ".join(name for name, is_on in zip(SWITCHES, row, strict=True) if is_on) or "none" for row in on]
    return rows.drop(columns=list(SWITCHES.values())).assign(behaviours=names)


def additivity(survival: pd.DataFrame) -> list[dict]:
    """From a row for each web and a column for each combination. A failed run drops its web from that comparison."""
    gain, found = survival.sub(survival["none"], axis="index"), []
    for mix in MIXES:
        name = " + ".join(mix)
        webs = gain[[name, *mix]].dropna()
        expected = webs[list(mix)].sum(axis="columns")
        excess = webs[name] - expected
        half = stats.t.ppf(0.975, len(webs) - 1) * excess.sem()
        low, high = excess.mean() - half, excess.mean() + half
        found.append(
            {
                "behaviours": name,
                "webs": len(webs),
                "gain": webs[name].mean(),
                "sum_of_gains": expected.mean(),
                "sum_out_of_range": not 0 <= (survival["none"] + expected).mean() <= 1,
                "excess": excess.mean(),
                "excess_low": low,
                "excess_high": high,
                "verdict": verdict(low, high) if len(webs) >= 10 else "undecided",
            }
        )
    return found


def verdict(low: float, high: float) -> str:
    """From a 95% interval of the excess, with no correction for the number of rows."""
    if low > -MARGIN and high < MARGIN:
        return "add up"
    return "more than the sum" if low > 0 else "less than the sum" if high < 0 else "undecided"


def analyse(runs: pd.DataFrame, links: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Additivity at each size and connectance, and over all of them."""
    place = ["web.species", links]
    survival = named(runs).pivot(index=[*place, "replicate"], columns="behaviours", values="survival")
    each = [dict(zip(place, at, strict=True)) | row for at, webs in survival.groupby(place) for row in additivity(webs)]
    # Points share their random draws, so the replicate is the independent unit. Whole webs are dropped for failed runs.
    overall = additivity(survival.dropna().groupby("replicate").mean())
    return pd.DataFrame(each), pd.DataFrame(overall).rename(columns={"webs": "replicates"})


def draw(summary: pd.DataFrame, excess: pd.DataFrame, links: str, path: Path) -> None:
    sizes = summary["web.species"].unique()
    figure, grid = plt.subplots(
        2, len(sizes), figsize=(3.2 * len(sizes) + 2, 6), sharey="row", squeeze=False, layout="constrained"
    )
    order = [*excess["behaviours"].unique(), *SWITCHES, "none"]  # so that a combination has one colour in both rows
    summary = named(summary).sort_values("behaviours", key=lambda names: names.map(order.index), kind="stable")
    for row, table, measure in zip(grid, (summary, excess), ("survival", "excess"), strict=True):
        for ax, n in zip(row, sizes, strict=True):
            rows = table[table["web.species"] == n]
            trophon.plot.sweep(rows, ax=ax, measure=measure, x=links, by="behaviours", kind="curves")
            ax.set_title(f"{n} species")
            if ax is not row[-1]:
                ax.get_legend().remove()
    grid[0, 0].set_ylim(summary["survival"].min() - 0.05, 1.01)
    for ax in grid[1]:
        ax.axhline(0, color="grey", linewidth=0.8)
    figure.savefig(path, dpi=140)
    plt.close(figure)


def main() -> None:
    parser = argparse.ArgumentParser(description="Run and draw the study of three behaviours together.")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--replicates", type=int, help="by default, as in the study files")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    for webs, links in LINKS.items():
        study = tomllib.loads(Path(__file__).with_name(f"behaviours_together_{webs}.toml").read_text("utf-8"))
        if options.replicates is not None:
            study["replicates"] = options.replicates
        results = trophon.run(study, options.out / webs, workers=options.workers, report=False)
        each, overall = analyse(results.runs, links)
        each.to_csv(options.out / f"{webs}_additivity.csv", index=False)
        overall.to_csv(options.out / f"{webs}_additivity_overall.csv", index=False)
        draw(results.summary, each, links, options.out / f"{webs}.png")
        print(f"\n{webs} webs: {results}\n{overall.round(3).to_string(index=False)}")


if __name__ == "__main__":
    main()
