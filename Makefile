# Each target sets up what it needs in .venv, from a machine that has only Python 3.11+ and pip.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
UV := $(BIN)/uv --no-python-downloads --quiet
PYTEST := -m pytest --numprocesses 2 --dist worksteal

.PHONY: demo dashboard test quick compiled lowest lint wheels benchmarks lock

demo: .venv/product
	$(BIN)/pumpdb demo

dashboard: .venv/product
	$(BIN)/pumpdb dashboard

test: compiled
	$(BIN)/python $(PYTEST) $(TESTS)

quick: .venv/development
	$(BIN)/python $(PYTEST) --quick

# Otherwise each of the tests' processes would compile the same kernels.
compiled: .venv/development
	$(BIN)/python -m tests.precompile

# The tests, with every dependency at its lower bound. Numba's caches of two versions would overwrite each other.
lowest: export NUMBA_CACHE_DIR := $(abspath $(LOWEST))/compiled
lowest: .venv/development
	$(UV) venv --allow-existing --python $(BIN)/python $(LOWEST)
	rm -f $(LOWEST)/constraints.txt
	$(UV) pip compile pyproject.toml --extra cluster --python $(LOWEST) --resolution lowest-direct \
		--only-binary :all: --output-file $(LOWEST)/constraints.txt
	$(UV) pip install --python $(LOWEST) --constraints $(LOWEST)/constraints.txt --editable ".[dev]"
	$(LOWEST)/bin/python $(PYTEST) $(TESTS)

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheels: .venv/development
	$(BIN)/python .ci/wheels.py

benchmarks: .venv/benchmarks
	$(BIN)/python -m benchmarks

lock: .venv/development
	$(UV) pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-annotate --custom-compile-command "make lock" --output-file constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/development: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@ .venv/product

.venv/benchmarks: .venv/development
	$(INSTALL) ".[dev,benchmarks]"
	touch $@
