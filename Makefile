PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q -n 2 --dist loadgroup
NEEDS := prefect or browser or install or process or shared

# The tests start the program hundreds of times, and each start would compile it afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install sample-bill demo test test-all coverage lint docs docs-site faults bench

install: .venv/installed

.venv/installed: pyproject.toml
	@echo "Installing into .venv ..."
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check "uv>=0.9,<1"
	@$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable ".[all,dev]"
	@touch $@

sample-bill: install
	@$(BIN)/settlement sample-bill sample

demo: install
	@$(BIN)/settlement demo

test: install
	$(PYTEST) -m "not ($(NEEDS))"

test-all: test
	$(PYTEST) -m "$(NEEDS)"

coverage: install
	$(PYTEST) -m "not ($(NEEDS))" --cov --cov-report term --cov-report html

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/codespell

docs: install
	$(BIN)/python docs/generate.py

docs-site: install
	rm -rf build/pages && mkdir -p build/pages/sql
	cp -R *.md docs build/pages && cp sql/README.md build/pages/sql
	rm -rf build/pages/docs/generate.py build/pages/docs/__pycache__
	$(BIN)/mkdocs build

faults: install
	FAULT_ROUNDS=200 $(BIN)/pytest -q -s tests/flows/test_faults.py
	QUARTERS=12 $(BIN)/pytest -q -n 2 -rP -k a_quarter tests/nightly/quarter

bench: install
	$(BIN)/python -m benchmarks
