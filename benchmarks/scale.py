"""How trophon scales. Run it on an idle machine; peak memory needs Linux.

python benchmarks/scale.py [cores] [starts] [steps] [large] [stiff] [memory] [dask] [--web FILE]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w
from workloads import WORKLOADS, study, whole_run

import trophon


def process(table, *flags, **environment):
    """Seconds and peak megabytes of a whole `trophon run`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
        command, began = [sys.executable, "-m", "trophon", "run", "study.toml", "--out", "out", *flags], time.time()
        child = subprocess.Popen(command, cwd=folder, env=os.environ | environment, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.time() - began
        if status or trophon.load(Path(folder, "out")).summary["failed"].any():
            sys.exit(f"This study failed: {table}")
        return seconds, usage.ru_maxrss / 1024


def cores(_):
    for name in WORKLOADS:
        whole_run(study(name, 4))
        one, two = (whole_run(study(name, 10_000), workers) for workers in (1, 2))
        print(f"{name}: {one:.1f} s on one thread, {two:.1f} s on two: {one / two:.2f} times")


def starts(_):
    with tempfile.TemporaryDirectory() as cache:
        for name in WORKLOADS:
            first, *later = (process(study(name, 1), TROPHON_CACHE=cache)[0] for _ in range(4))
            print(f"{name}: a single run takes {first:.1f} s at first, and then {np.median(later):.1f} s")


def steps(_):
    for species in (50, 100, 200, 500):
        web = trophon.generate_web("niche", species=species, connectance=7.5 / species, reject_unrooted=True, seed=1)
        model = trophon.Model("bioenergetic", web, behaviours=["search_image"], parameters={"hill": 1.2})
        for _ in range(2):
            began = time.perf_counter()
            run = trophon.simulate(model, times=[], solver="explicit", extinction="at_end")
            step, links = (time.perf_counter() - began) / run.steps, web.n_links
        print(f"{species} species, {links} links: {1e6 * step:.0f} µs a step, {1e9 * step / links:.0f} ns a link")


def large(options):
    web = {"generator": "niche", "species": 490, "connectance": 0.067}
    if options.web:
        web = {"file": str(options.web.resolve()), "drop_unrooted": True, "fill_masses": True}
    table = {"model": "bioenergetic", "behaviours": ["search_image"], "web": web}
    print("A large web with adaptive foraging: {:.0f} s, {:.0f} MB".format(*process(table)))


def stiff(_):
    web = trophon.generate_web("cascade", species=2500, link_probability=0.0008, seed=1)
    model, ends = trophon.Model("mougi2022", web, parameters={"switching_rate": 10}), []
    trophon.simulate(model, times=[], t_end=1e-3)
    for solver in ("auto", "explicit"):
        began = time.process_time()
        ends.append(run := trophon.simulate(model, times=[], solver=solver))
        print(f"{len(run.state):,} states, {solver}: {time.process_time() - began:.1f} s, {run.steps:,} steps")
    print(f"They end within {np.abs(ends[0].state - ends[1].state).max():.0e} of each other")


def memory(_):
    for runs in (100_000, 1_000_000):
        seconds, peak = process(study("kondoh2007", runs) | {"run": {"t_end": 1}}, "--workers", "1")
        print(f"{runs:,} short runs: {seconds:.0f} s, {peak:.0f} MB")


def dask(_):
    from distributed import LocalCluster

    table = study("berec2010", 16_000)
    local = process(table, "--workers", "2")[0]
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        remote = process(table, "--scheduler", cluster.scheduler_address)[0]
    print(f"Two threads: {local:.0f} s. Two Dask workers: {remote:.0f} s, {100 * local / remote:.0f}% of the speed")


if __name__ == "__main__":
    every = {test.__name__: test for test in (cores, starts, steps, large, stiff, memory, dask)}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(every)}; by default all")
    parser.add_argument("--web", type=Path, help="a file to use as the large web")
    options = parser.parse_args()
    for name in options.names or every:
        every[name](options)
