# Each target installs what it needs into .venv. Only Python 3.11 or later is required.
PYTHON ?= python3
BIN := .venv/bin
SIDE_BY_SIDE := --numprocesses 2 --dist loadfile

.PHONY: demo install test test-system lint

demo: install
	$(BIN)/holoscope demo --report rings.html

install: .venv/installed

test: .venv/installed-test
	$(BIN)/pytest $(SIDE_BY_SIDE)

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
