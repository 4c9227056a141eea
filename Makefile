PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: install demo test trials lint wheel docs

install: .venv/with-dev

.venv/with-product: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

# Each extra of pyproject.toml has a stamp of its own, and adds only what the venv lacks.
.venv/with-dev .venv/with-test .venv/with-lint .venv/with-wheel: .venv/with-%: .venv/with-product
	$(INSTALL) '.[$*]'
	touch $@

demo: .venv/with-product
	$(BIN)/tailwatt demo

test: .venv/with-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile

trials: .venv/with-test
	$(BIN)/pytest -m slow

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/with-wheel
	PYTHON=$(PYTHON) .ci/wheel

docs: .venv/with-product
	$(BIN)/python docs/reference.py
