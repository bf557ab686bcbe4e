PYTHON ?= python3
BIN = .venv/bin

.PHONY: example test lint benchmark

example: .venv/installed
	$(BIN)/trophon run examples/kondoh_curves.toml --out results/kondoh_curves

test: .venv/installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The peers need gcc, gfortran and GSL (Debian: libgsl-dev).
benchmark: .venv/installed-benchmark
	$(BIN)/python benchmarks/speed.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
