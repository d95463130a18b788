# Every target builds .venv for itself. PYTHON picks the interpreter that it is built from.
PYTHON ?= $(shell for p in python3.12 python3.13 python3.14 python3 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && echo $$p && break; done)
DATA ?= ../shared/data
BIN := .venv/bin
LOWEST := .venv-lowest
INSTALL_LOWEST := $(BIN)/uv pip install --python $(LOWEST) --only-binary :all: \
	--resolution lowest-direct -r pyproject.toml
# PyPortfolioOpt brings cvxpy, which overwrites cvxpy-base. Test the one that users get.
ONE_CVXPY := $(BIN)/python -m pip uninstall --quiet --yes cvxpy && \
	$(BIN)/python -m pip install --quiet --force-reinstall --no-deps cvxpy-base

.PHONY: demo test lint docs site notebooks lowest priors studies bench

demo: .venv/installed
	$(BIN)/bl-pymc demo --out out/demo

test: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m docs

# Built afresh each time, since Sphinx would not repeat a warning about a page that it has cached.
site: .venv/installed-dev
	rm -rf build/site build/doctrees
	OMP_NUM_THREADS=1 $(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs \
		--doctree-dir build/doctrees . build/site
	@echo "The manual is in build/site/index.html"

notebooks: .venv/installed-dev
	$(BIN)/python notebooks/run.py

# The lowest versions that pyproject.toml allows: a plain install first, and then the extras.
lowest: .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(INSTALL_LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --editable . hypothesis openpyxl pytest pytest-xdist
	$(LOWEST)/bin/bl-pymc demo --out $(LOWEST)/demo
	OMP_NUM_THREADS=1 $(LOWEST)/bin/pytest -n 2 tests/optimiser tests/tables tests/results \
		tests/report/test_fonts.py tests/report/test_plots.py tests/cli/test_fit.py \
		tests/estimation/test_covariance.py -k "not test_validate"
	$(INSTALL_LOWEST) --extra dask --extra pypfopt --extra skfolio
	OMP_NUM_THREADS=1 $(LOWEST)/bin/pytest -n 2 tests/ecosystem tests/walkforward/test_runner.py

priors: .venv/installed
	$(BIN)/python studies/omega_priors.py

studies: .venv/installed-measure priors
	$(BIN)/python -m studies.conflicts
	$(BIN)/python studies/calibration.py
	$(BIN)/python studies/track_records.py
	$(BIN)/python studies/sources.py gain coverage calibration
	$(BIN)/python studies/scorecard.py $(DATA)/futures.csv.gz
	$(BIN)/python -m studies.planted_features
	$(BIN)/python studies/cluster.py $(DATA)/sp500.csv.gz --assets 150
	$(BIN)/python studies/mutations.py
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m study

bench: .venv/installed-measure
	$(BIN)/python benchmarks/sampling.py
	$(BIN)/python benchmarks/plain_pymc.py
	$(BIN)/python benchmarks/conflicts.py
	$(BIN)/python benchmarks/sweep.py
	$(BIN)/python benchmarks/startup.py
	$(BIN)/python benchmarks/log.py $(DATA)/futures.csv.gz $(DATA)/futures_views.csv.gz
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/backtest_speed.py $(DATA)/djia.csv.gz $(DATA)/sp500.csv.gz

$(BIN)/python:
	@$(or $(PYTHON),false) -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null || { \
		echo "bl-pymc needs Python 3.12 or newer, and none was found." >&2; \
		echo "Install one, or name it: make PYTHON=/path/to/python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(ONE_CVXPY)
	@touch $@ .venv/installed

.venv/installed-measure: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[measure]'
	$(ONE_CVXPY)
	@touch $@ .venv/installed-dev .venv/installed
