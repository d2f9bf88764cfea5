PYTHON ?= python3
BIN := .venv/bin
# Wheels whose signatures the tests read. They are never imported beside the real environment.
RELEASED := 'cupy-cuda12x==14.*' cuda-pathfinder 'cudf-cu12==26.10.*' 'cugraph-cu12==26.10.*' 'dask-cuda==26.10.*'

# Most installed modules are never imported, so bytecode is left to first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench

demo: .venv/base
	$(BIN)/usn generate florence -o demo/florence --seed 1 --overwrite
	$(BIN)/usn analyze demo/florence
	$(BIN)/usn report demo/florence -o demo/florence.html

test: .venv/dev
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/dev
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/dev: pyproject.toml Makefile | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -e '.[dev]'
ifeq ($(shell uname),Linux)
	$(BIN)/pip install --quiet --no-compile --upgrade --no-deps --only-binary :all: --target .venv/released $(RELEASED)
endif
	touch $@ .venv/base
