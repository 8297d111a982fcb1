PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench faults rooms fuzz

demo: .venv/.run
	$(BIN)/keiho demo $(ARGS)

# Tests start many processes, and where Python keeps no bytecode each would compile keiho anew.
test: .venv/.dev
	$(BIN)/python -m compileall -q handlers worker
	$(BIN)/pytest -n 3 $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ARGS)

faults: .venv/.dev
	$(BIN)/python -m tests.faults $(ARGS)

rooms: .venv/.dev
	$(BIN)/python -m tests.faults.rooms $(ARGS)

fuzz: .venv/.fuzz
	nice -n 19 $(BIN)/python -m tests.fuzz $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.run

# Apart from the rest, as atheris has wheels for few platforms.
.venv/.fuzz: .venv/.dev
	$(BIN)/python -m pip install --quiet atheris
	touch $@
