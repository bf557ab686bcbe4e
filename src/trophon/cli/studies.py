"""Commands that run, check and replay studies."""

from pathlib import Path

from trophon.errors import InputError, printable


def run(
    study: Path,
    /,
    *,
    out: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
) -> None:
    """Run a study, or carry on with one that was stopped or has grown.

    Args:
        study: The study file.
        out: The result folder.
        workers: How many threads; by default one for each core.
        scheduler: The address of a Dask scheduler to use in place of threads.
        overwrite: Discard the results that the folder holds.
        dry_run: Only say how many runs there are, and about how long they will take.
    """
    from trophon import api
    from trophon.report.terminal import describe_results

    if dry_run:
        print(api.estimate(study, workers=workers))
    elif out is None:
        raise InputError("Say where the results go, as in --out results.")
    else:
        print(describe_results(api.run(study, out, workers=workers, scheduler=scheduler, overwrite=overwrite)))


def check(folder: Path, /, *, runs: int | None = None, workers: int | None = None) -> None:
    """Repeat a sample of a study's runs more precisely and for longer, and say whether a conclusion moves.

    Args:
        folder: A result folder.
        runs: How many to repeat at every point. By default up to 50, and up to 1,000 in all.
        workers: How many threads; by default one for each core.
    """
    from trophon import api

    print(api.check(folder, runs=runs, workers=workers))
    print(f"\nAll the means are in {printable(folder / 'check.csv')}")


def replay(folder: Path, /, *, point: int | None = None, replicate: int | None = None, out: Path | None = None) -> None:
    """Repeat one run of a study, and write its trajectory and a study file of its own.

    With no run named, it takes the first that failed, or else the first.

    Args:
        folder: A result folder.
        point: The run's `point` in runs.parquet: its row in summary.csv, from 0.
        replicate: The run's `replicate`, from 0.
        out: Where to write; by default a new folder inside the result folder.
    """
    from trophon import api
    from trophon.study.export import export_run

    results = api.load(folder)
    if point is None and replicate is None and len(failed := results.failures(1)):
        point, replicate = int(failed["point"][0]), int(failed["replicate"][0])
    point, replicate = point or 0, replicate or 0
    out = out or folder / f"replay-{point}-{replicate}"
    simulation = export_run(results, point, replicate, out)
    ending = repr(simulation).removeprefix("<Simulation: ").removesuffix(">")
    print(f"Point {point}, replicate {replicate}: {ending}.\nSee study.toml and trajectory.csv in {out}")
