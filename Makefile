PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.txt

.PHONY: demo test lint faults fuzz benchmark clean

demo: .venv/product
	$(BIN)/indexledger --store demo.db demo
	@echo; echo "First put the command on your PATH:  . $(BIN)/activate"

test: .venv/tools
	$(BIN)/pytest -n auto --maxprocesses 4 -q

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

faults: .venv/tools
	INDEXLEDGER_TEST_KILLS=250 $(BIN)/pytest -n 2 -q -rP --timeout 0 tests/faults/test_kills.py

fuzz: .venv/tools
	INDEXLEDGER_TEST_FUZZ=3000 $(BIN)/pytest -n 2 -q --timeout 0 tests/infrastructure/test_hostile_files.py

benchmark: .venv/tools .venv-peers/installed
	$(BIN)/python -m benchmarks --peers .venv-peers/bin/python

clean:
	rm -rf .venv .venv-peers demo.db demo.db-shm demo.db-wal

.venv/product: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	@touch $@

.venv/tools: .venv/product
	$(INSTALL) -e '.[dev]'
	@touch $@

# The peers are kept apart, so that nothing of theirs can become a dependency.
.venv-peers/installed: benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -r benchmarks/requirements.txt
	@touch $@
