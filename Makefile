PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/installed
LONG := full or system
# Three workers keep two cores busy while one waits for the compiler's lock, a download or SLURM.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist worksteal

.PHONY: install quick paper figures lint check test test-long test-system verify benchmark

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
	$(BIN)/python -m workflow.scripts.figures results/published/peers results/figures --only study

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

check: lint
	$(BIN)/pytest -m "quick and not ($(LONG))" --numprocesses 2 --dist worksteal

test: lint
	$(PYTEST) -m "not ($(LONG))"

# Every test that `test` leaves out.
test-long: $(INSTALLED)
	$(PYTEST) -m "$(LONG)" --durations 15

test-system: $(INSTALLED)
	$(PYTEST) -m system

verify: $(INSTALLED)
	$(PYTEST) tests/verification -m ""

benchmark: $(INSTALLED)
	$(BIN)/python -m tests.benchmarks
