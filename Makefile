PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
PACKAGES := mps mse operating_models performance

.PHONY: demo test lint test-browser test-slow fuzz docs benchmark

demo: $(INSTALLED)
	$(BIN)/mse run example --out out/demo --overwrite

test: lint
	$(BIN)/pytest -q -n 2

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-browser: .venv/tools
	$(BIN)/pytest -q -m browser tests/performance

test-slow: .venv/tools
	$(BIN)/pytest -q -n 2 -m slow

fuzz: .venv/tools
	$(BIN)/python -m tests.fuzz.readers --seconds 180

docs: $(INSTALLED)
	$(BIN)/python docs/make_reference.py
	$(BIN)/python docs/make_gallery.py

benchmark: $(INSTALLED)
	$(BIN)/python benchmarks/compare.py

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@

.venv/tools: $(INSTALLED)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
