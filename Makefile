PYTHON ?= python3
BIN = .venv/bin
# glibc and macOS then overwrite freed memory, so that a stale read cannot pass unnoticed.
SCRAMBLED = OPENBLAS_NUM_THREADS=1 MALLOC_PERTURB_=165 GLIBC_TUNABLES=glibc.malloc.tcache_count=0 MallocScribble=1
REFERENCES = build/references
PYTEST = $(SCRAMBLED) TROPHON_REFERENCES="$(CURDIR)/$(REFERENCES)" $(BIN)/pytest -n auto
COMPILE = $(BIN)/python -c "import trophon; trophon.simulate(trophon.Model('urbani2010'), t_end=1)"

.PHONY: example test lint docs examples benchmark

example: .venv/installed
	$(BIN)/trophon run examples/kondoh_curves.toml --out results/kondoh_curves

# The plain and the checked solver are compiled first, side by side. Otherwise each of pytest's workers compiles both.
test: .venv/installed-test
	rm -rf $(REFERENCES) && mkdir -p $(REFERENCES)
	TROPHON_CHECKED=1 $(COMPILE) & $(COMPILE)
	$(PYTEST)
	TROPHON_CHECKED=1 $(PYTEST) tests/engine

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/docs
	@echo "Open build/docs/index.html"

# The page on R needs R and reticulate (Debian: r-base-core, r-cran-reticulate).
examples: .venv/installed-test .venv/installed-docs
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto -m slow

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
