PYTHON ?= python3
BIN := .venv/bin
ONE_STUDY := tests/pipeline/test_study.py::test_every_figure_follows_from_the_stored_weights_and_curves
OLDER_TESTS := tests/system/test_io_managers.py tests/curves tests/store/test_examples.py tests/trading/test_book.py \
	$(ONE_STUDY)
QUICK_TESTS := tests/curves --ignore-glob="*/test_dialects.py" --ignore-glob="*/test_trades.py" \
	tests/risk tests/analysis tests/report/test_verdict.py tests/cli/test_flags.py \
	$(addprefix tests/optimize/test_,optimizer.py constraints.py measures.py) tests/validation/test_coverage.py \
	tests/trading/test_guards.py tests/manual/test_messages.py $(ONE_STUDY)

.PHONY: run ui quick test test-older lint bench

run: .venv/ready  ## the sample study
	$(BIN)/cdar run --max-drawdown 0.15 --confidence 0.9 --capital 1000000 --currency EUR

ui: .venv/ready
	$(BIN)/cdar ui

quick: .venv/dev-ready  ## a broad subset of the tests, in under a minute
	$(BIN)/pytest -n 2 --dist loadfile $(QUICK_TESTS)

test: .venv/dev-ready
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

test-older: .venv-older/ready  ## what leans most on DuckDB and Polars, on the oldest versions that we allow
	.venv-older/bin/pytest -n 2 --dist loadfile -p no:cacheprovider $(OLDER_TESTS)

lint: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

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

# skfolio brings cvxpy-base, which writes an older CVXPY over ours: hence a separate environment, and the repair.
.venv-bench/ready: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable '.[bench,celery]'
	.venv-bench/bin/python -m pip install --quiet --force-reinstall --no-deps 'cvxpy>=1.9,<2'
	touch $@
