# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= .venv-lowest
NEWEST ?= .venv-newest
# The last python3.N on the path that starts.
NEWEST_PYTHON ?= $(lastword $(shell for n in $$(seq 11 30); do \
	python3.$$n -c "" 2>/dev/null && echo python3.$$n; done; true))
TESTS ?= -n 2 --dist loadfile
EXAMPLES ?= 5000

.PHONY: demo test lint test-versions test-lowest test-newest fuzz

demo: $(VENV)/has-tagm
	$(BIN)/tagm fit src/tagm/datasets/us_macro.csv --out demo-output

test: $(VENV)/has-test lint
	MALLOC_PERTURB_=1 $(BIN)/pytest -n 2 --dist loadfile

# Both ends of what is supported. For example: make test-versions NEWEST_PYTHON=python3.14t
test-versions: test-lowest test-newest

# The same tests, with each dependency at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/has-test
	$(LOWEST)/bin/pytest $(TESTS)

# The same tests, on the newest Python with the newest dependencies, installed afresh.
test-newest:
	$(NEWEST_PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/pip install --quiet --disable-pip-version-check --editable ".[test]"
	$(NEWEST)/bin/python --version
	$(NEWEST)/bin/pytest $(TESTS)

# The generated tests of the reader, on many more examples and with a new seed each time.
fuzz: $(VENV)/has-test
	EXAMPLES=$(EXAMPLES) $(BIN)/pytest tests/reading/test_round_trips.py tests/reading/test_damage.py

lint: $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-tagm: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/has-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[test]"
	touch $@ $(VENV)/has-tagm

$(LOWEST)/has-test: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[a-z0-9-]+(\[[a-z,]+\])?>=[0-9.]+"' pyproject.toml \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check \
		--constraint $(LOWEST)/lowest.txt --editable ".[test]"
	touch $@
