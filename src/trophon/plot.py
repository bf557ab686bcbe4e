"""Plots. Each takes a result and optional Matplotlib axes, and returns the axes."""

from trophon.report.sweep_plots import sweep

__all__ = ["sweep"]
