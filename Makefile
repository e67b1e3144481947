PYTHON ?= python3
SITE ?= demo-site
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test lint docs ui install constraints

demo: $(INSTALLED)
	@$(BIN)/telesched demo $(SITE)

# Three workers fill two cores, since several tests wait on servers.
test: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python docs/generate.py

ui: $(INSTALLED)
	$(BIN)/telesched ui $(SITE)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "telesched needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

# Pins what is installed in .venv. Local version labels (+cpu) would not resolve elsewhere.
constraints:
	$(BIN)/pip freeze --exclude-editable | sed 's/+.*//' > constraints.txt
