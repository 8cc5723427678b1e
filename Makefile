PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
LOWEST := .venv/lowest
PACKAGES := mps mse operating_models performance
MAIN_JOB := $(addprefix tests/mse/,test_main_job.py test_keeping_work.py cli/test_run.py test_mp_files.py)

.PHONY: demo test lint test-browser test-slow test-lowest fuzz docs validation benchmark

demo: $(INSTALLED)
	$(BIN)/mse run example --out out/demo --overwrite

test: lint
	$(BIN)/pytest -q -n 2

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/biome check --error-on-warnings

test-browser: .venv/tools
	$(BIN)/pytest -q -m browser tests/performance

test-slow: .venv/tools
	$(BIN)/pytest -q -n 2 -m slow

# The main job on the lowest version of each dependency that pyproject.toml admits.
test-lowest: .venv/tools
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--only-binary :all: --extra cluster --requirements pyproject.toml
	$(BIN)/uv pip install --quiet --python $(LOWEST) --editable . pytest
	NUMBA_CACHE_DIR=$(LOWEST)/kernels $(LOWEST)/bin/pytest -q -m "" $(MAIN_JOB)

fuzz: .venv/tools
	$(BIN)/python -m tests.fuzz.readers --seconds 180

docs: $(INSTALLED)
	$(BIN)/python docs/make_example_data.py
	$(BIN)/python docs/make_reference.py
	$(BIN)/python docs/make_gallery.py

validation: .venv/tools
	$(BIN)/python docs/make_validation.py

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
