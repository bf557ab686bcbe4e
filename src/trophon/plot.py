"""Plots. Each takes a result and optional Matplotlib axes, and returns the axes."""
