PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test trials lint wheel docs

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/tailwatt demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

trials: install
	$(BIN)/pytest -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: install
	PYTHON=$(PYTHON) .ci/wheel

docs: install
	$(BIN)/python docs/reference.py
