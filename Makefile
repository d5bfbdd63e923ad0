scenario ?= smoke
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
BIN := .venv/$(SCRIPTS)
LOWEST ?= .venv-lowest
result = outputs/$(basename $(notdir $(scenario))).h5

.PHONY: run summary report paper test test-long test-lowest lint bench

run: .venv/.ready
	$(BIN)/navsense run "$(scenario)" $(args)

summary report: .venv/.ready
	$(BIN)/navsense $@ "$(result)" $(args)

paper: .venv/.ready
	$(BIN)/navsense paper --out outputs/paper $(args)

test: .venv/.ready-dev
	$(BIN)/pytest -q -n 2 --dist worksteal $(args)

test-long: .venv/.ready-dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m long $(args)

# The tests of `test`, with every library at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/.ready
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/$(SCRIPTS)/pytest -q -n 2 --dist worksteal $(args)

lint: .venv/.ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.ready-dev
	$(BIN)/python tests/benchmark.py $(args)

.venv/.ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "navsense needs Python 3.11 or newer: make PYTHON=python3.11 ...")'
	test -d $(BIN) && $(BIN)/pip --version > /dev/null || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

# gnss_lib_py asks for older pandas, xarray and plotly than ours, but the solver that we test against runs on these.
.venv/.ready-dev: .venv/.ready
	$(BIN)/pip install --quiet --editable ".[dev,itu]"
	$(BIN)/pip install --quiet --no-deps gnss_lib_py==1.1.0 georinex hatanaka importlib_resources unlzw3
	touch $@

$(LOWEST)/.ready: pyproject.toml
	test -d $(LOWEST)/$(SCRIPTS) || $(PYTHON) -m venv $(LOWEST)
	grep -oE '[[:alnum:]-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(LOWEST)/lowest.txt
	$(LOWEST)/$(SCRIPTS)/pip install --quiet --constraint $(LOWEST)/lowest.txt --editable ".[test,itu]"
	touch $@
