PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install quick paper figures lint test test-system verify verify-long benchmark

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --requirement requirements.txt --editable .
	touch $@

quick: $(INSTALLED)
	$(BIN)/snakemake --cores $(CORES) --configfile config/quick.yaml

paper: $(INSTALLED)
	$(BIN)/snakemake --cores $(CORES)

figures: $(INSTALLED)
	$(BIN)/python -m workflow.scripts.figures results/published results/figures
	$(BIN)/python -m workflow.scripts.figures results/published/assumptions results/figures --only assumptions

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-system: $(INSTALLED)
	$(BIN)/pytest -m system --numprocesses 2 --dist loadfile

verify: $(INSTALLED)
	$(BIN)/pytest tests/verification -m "full or not full" --numprocesses 2

# The part of `verify` that `test` leaves out, and the simulator's long tests.
verify-long: $(INSTALLED)
	$(BIN)/pytest tests/verification tests/fbdsim -m full --numprocesses 2 --dist worksteal

benchmark: $(INSTALLED)
	$(BIN)/python -m tests.benchmarks
