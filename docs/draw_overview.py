"""Draws docs/images/overview.png, the picture in the README."""

from pathlib import Path

import matplotlib.pyplot as plt

import trophon

web = trophon.generate_web("niche", species=18, connectance=0.14, seed=3)
run = trophon.simulate(trophon.Model("bioenergetic", web, parameters={"hill": 1.2}, seed=1), t_end=1000)
results = trophon.run(
    {
        "model": "kondoh2007",
        "replicates": 200,
        "seed": 1,
        "web": {"generator": "cascade", "species": 5, "basal": 1},
        "sweep": {"web.link_probability": {"linear": [0, 1, 6]}, "parameters.defence": ["none", "specific"]},
    }
)

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 3.7), width_ratios=[1.25, 1, 1], layout="constrained")
figure.get_layout_engine().set(wspace=0.06)
trophon.plot.web(run, ax=left, names=False).set_title("A web at the end of a run")
trophon.plot.densities(run, ax=middle).set_title("Its densities")
trophon.plot.sweep(results, ax=right).set_title(f"{results.summary['replicates'].sum():,} runs on random webs")
figure.savefig(Path(__file__).parent / "images" / "overview.png", dpi=100)
