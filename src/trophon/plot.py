"""Plots. Each takes a result and optional Matplotlib axes, and returns the axes."""

from trophon.report.run_plots import densities, traits
from trophon.report.sweep_plots import sweep
from trophon.report.web_plots import web

__all__ = ["densities", "sweep", "traits", "web"]
