PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: run test lint bench

run: .venv/has-citysim
	mkdir -p out
	$(BIN)/citysim run maps/sodermalm.osm --report out/report.html

test: .venv/has-dev
	$(BIN)/pytest -n 2

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# MAP=FILE adds the parts that need a large city.
bench: .venv/has-bench
	$(BIN)/python -m tests.benchmarks.speed $(if $(MAP),--map $(MAP))

.venv/has-citysim: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-%: .venv/has-citysim
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
