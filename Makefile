# Each target installs what it needs into .venv. Only Python 3.11 or later is required.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
SIDE_BY_SIDE := --numprocesses 2 --dist loadfile

.PHONY: demo install test test-lowest test-system lint

demo: install
	$(BIN)/holoscope demo --report rings.html

install: .venv/installed

test: .venv/installed-test
	$(BIN)/pytest $(SIDE_BY_SIDE)

# The demo and the ingest tests, on the lowest versions that pyproject.toml allows.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/holoscope --help > /dev/null
	$(LOWEST)/bin/holoscope demo --report $(LOWEST)/rings.html
	$(LOWEST)/bin/pytest tests/stream/ingest

# Also needs Chromium and Prometheus: see .ci/install-system.
test-system: .venv/installed-system
	$(BIN)/pytest $(SIDE_BY_SIDE) -m system tests/system

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Python compiles what it imports, which is much less than what is installed.
.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[$*]'
	touch $@ .venv/installed

$(LOWEST)/installed: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --constraint $(LOWEST)/constraints.txt --editable '.[test]'
	touch $@
