"""The four studies that the benchmarks time."""

import tempfile
import time

import trophon

WORKLOADS = {
    "kondoh2007": ({"generator": "cascade", "species": 6, "basal": 1, "link_probability": 0.4}, {}),
    "mougi2022": ({"generator": "cascade", "species": 40, "link_probability": 0.3}, {}),
    "berec2010": ({"generator": "niche", "species": 30, "connectance": 0.2}, {"parameter_set": 2}),
    "bioenergetic": ({"generator": "niche", "species": 50, "connectance": 0.15}, {"hill": 1.2}),
}


def study(name, webs):
    web, parameters = WORKLOADS[name]
    return {"model": name, "replicates": webs, "seed": 1, "web": web, "parameters": parameters}


def whole_run(table, workers=1):
    """Seconds for all of `trophon.run`: drawing, solving, storing, summarising and the report."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        trophon.run(table, folder, workers=workers, progress=False)
        return time.perf_counter() - began
