PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-outages test-lowest lint benchmarks

# Flags for the service go in ARGS, as in: make run ARGS="--port 9000"
run: $(VENV)/.has-run
	@exec $(BIN)/squarely serve $(ARGS)

# Tests start many processes, and each would compile the packages again where Python may not write bytecode.
PYTEST := $(BIN)/python -m compileall -q solver_core worker app squarely && $(BIN)/pytest -n 2 --dist loadfile

test: $(VENV)/.has-test
	$(PYTEST) -m "not outages" $(ARGS)

# These kill, cut off and restart whole services, so most of their time goes to starting processes.
test-outages: $(VENV)/.has-test
	$(PYTEST) -m outages tests/worker $(ARGS)

# The service from end to end, on the lowest version of each dependency that pyproject.toml allows.
test-lowest: $(BIN)/python
	$(BIN)/python -m venv build/lowest
	$(BIN)/python .ci/lowest.py > build/lowest.txt
	build/lowest/bin/pip install --quiet --disable-pip-version-check --editable . -r build/lowest.txt hypothesis pytest pytest-xdist sympy
	build/lowest/bin/pytest -q -n 2 --dist loadfile tests/app/test_routes.py tests/squarely/test_cli.py tests/solver_core/test_verdicts.py \
		tests/solver_core/test_real_problems.py tests/solver_core/test_minimize.py

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

benchmarks: $(VENV)/.has-benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Squarely needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV). The first time takes a minute."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(if $(filter run,$*),,[$*])"
	@touch $@
