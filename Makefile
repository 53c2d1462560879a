PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install quick paper figures lint test test-system verify benchmark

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

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-system: $(INSTALLED)
	$(BIN)/pytest -m system

verify: $(INSTALLED)
	$(BIN)/pytest tests/verification -m "full or not full" --numprocesses 2

benchmark: $(INSTALLED)
	$(BIN)/python -m tests.benchmarks
