PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal
# The folder of real returns that docs/performance.md describes.
DATA ?= ../shared/data
# The test tools are installed without bytecode, so Python must keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo docs test test-all test-lowest lint bench

install: .venv/.installed

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --no-compile --editable '.[dev]'
	touch $@ .venv/.installed

demo: .venv/.installed
	$(BIN)/fglbt run fglbt/demo/config.yaml --out results
	@echo 'To get the fglbt command: . $(BIN)/activate'

docs: .venv/.installed-dev
	$(BIN)/python docs/assemble.py
	$(BIN)/zensical build --clean --strict
	@echo 'To read it: $(PYTHON) -m http.server --bind 127.0.0.1 --directory build/site'

test: .venv/.installed-dev
	$(BIN)/pytest $(IN_PARALLEL) -m 'not slow'

test-all: .venv/.installed-dev
	$(BIN)/pytest $(IN_PARALLEL)

# The oldest version of each dependency that pyproject.toml allows, in an environment of its own.
# The skfolio that works with those cannot import a newer cvxpy, and they use what is deprecated.
test-lowest: .venv/.installed-dev
	$(INSTALL) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable '.[cluster,r]'
	$(BIN)/uv pip freeze --quiet --python .venv/lowest --exclude-editable > .venv/lowest/pins.txt
	$(BIN)/uv pip install --quiet --python .venv/lowest --constraint .venv/lowest/pins.txt --editable '.[dev]' 'cvxpy<1.7'
	.venv/lowest/bin/pytest -W ignore::DeprecationWarning $(IN_PARALLEL)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.installed-dev
	$(BIN)/python -m compileall -q fglbt
	$(BIN)/python benchmarks/study.py $(DATA)
	$(BIN)/python benchmarks/dense_fit.py $(DATA)
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/edges.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/solvers.py $(DATA)
	$(BIN)/python benchmarks/penalty_search.py $(DATA)
	$(BIN)/python benchmarks/optimize.py $(DATA)
