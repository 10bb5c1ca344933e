PYTHON ?= python3
BIN := .venv/bin
PYTEST_OPTIONS := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: run ui quick test test-system test-older lint reference bench

run: .venv/ready  ## the sample study
	$(BIN)/cdar run --max-drawdown 0.15 --confidence 0.9 --capital 1000000 --currency EUR

ui: .venv/ready
	$(BIN)/cdar ui

# On tables this small, Polars takes longer to wake its threads than to work. The other tests keep them.
quick test: export POLARS_MAX_THREADS = 1

quick: .venv/dev-ready  ## the unit tests
	$(BIN)/pytest $(PYTEST_OPTIONS) -m unit

test: .venv/dev-ready  ## the unit and integration tests
	$(BIN)/pytest $(PYTEST_OPTIONS) -m 'unit or integration'

test-system: .venv/dev-ready  ## real servers, browsers and worker processes, and the released commits
	$(BIN)/pytest $(PYTEST_OPTIONS) -m system

test-older: .venv-older/ready  ## what leans most on CVXPY, DuckDB and Polars, on the oldest versions that we allow
	.venv-older/bin/pytest $(PYTEST_OPTIONS) -p no:cacheprovider -m older

lint: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

reference: .venv/ready  ## writes docs/reference/ from the code
	$(BIN)/python docs/generate_reference.py

bench: .venv-bench/ready  ## ARGS="FILE --values KIND ..." uses your curves; ARGS=--help lists the rest
	.venv-bench/bin/python -m benchmarks $(ARGS)

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev-ready: .venv/ready
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

.venv-older/ready: pyproject.toml .ci/older.txt
	$(PYTHON) -m venv .venv-older
	.venv-older/bin/python -m pip install --quiet --editable '.[dev]' --requirement .ci/older.txt
	touch $@

# skfolio brings cvxpy-base, which writes an older CVXPY over ours: hence a separate environment.
.venv-bench/ready: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable '.[bench,celery]'
	touch $@
