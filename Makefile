# `make run` serves and `make test` tests. Each first installs what it needs into .venv.

HOST ?= 127.0.0.1
PORT ?= 8000
VENV ?= .venv
PYTEST_ARGS ?=
DATA ?= build/data
BENCHMARK_ARGS ?=

BIN := $(VENV)/bin
CANDIDATES := python3 python3.13 python3.12 python3.11 python3.14 python
RECENT := 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for p in $(CANDIDATES); do $$p -c $(RECENT) 2>/dev/null && echo $$p && break; done)

.PHONY: run test test-slow test-database test-containers lint format install install-dev install-benchmarks \
  benchmarks snapshot release-fixture pins

run: install
	exec $(BIN)/jackpine serve --host $(HOST) --port $(PORT)

test: MARKS = not slow
test-slow: MARKS = slow
# All that is worth repeating with JACKPINE_TEST_DATABASE_URL set, slow or not.
test-database: MARKS = database

# Otherwise each of the many processes that the tests start would parse the source again.
unexport PYTHONDONTWRITEBYTECODE

# The kernels are compiled once, here, rather than by every test process at the same time.
test test-slow test-database: install-dev
	$(BIN)/python -c 'from service.warm_up import warm_up; warm_up()'
	$(BIN)/python -m pytest -n logical --dist worksteal -m '$(MARKS)' $(PYTEST_ARGS)

# Needs Docker and Compose 2, and mmdebstrap where no image can be pulled. Chromium fails when Docker
# adds a network, so run it apart from the other tests.
test-containers: install-dev
	$(BIN)/python -m pytest tests/containers --durations=0 $(PYTEST_ARGS)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# A table that cannot be fetched stops only the studies that need it.
benchmarks: install-benchmarks install-dev
	-$(BIN)/python -m benchmarks fetch --data $(DATA)
	$(BIN)/python -m benchmarks run --data $(DATA) $(BENCHMARK_ARGS)

snapshot: install-dev
	$(BIN)/python -m tests.compatibility.write_snapshot

release-fixture: install-dev
	$(BIN)/python -m tests.compatibility.write_release

install: $(VENV)/installed-service
install-dev: $(VENV)/installed-dev
install-benchmarks: $(VENV)/installed-benchmarks

$(VENV)/installed-%: requirements/%.txt pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --requirement $<
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

$(BIN)/pip:
	@$(or $(PYTHON),false) -c $(RECENT) || \
	  { echo 'Jackpine needs Python 3.11 or later. Name one with PYTHON=/path/to/python.'; exit 1; }
	$(PYTHON) -m venv $(VENV)

# Needs uv. Keeps the versions already pinned, unless UPGRADE=--upgrade.
UV ?= uv
COMPILE = $(UV) pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-annotate \
  --custom-compile-command 'make pins'
WIDEST := requirements/benchmarks.txt

pins:
	$(COMPILE) --all-extras $(UPGRADE) -o $(WIDEST)
	$(COMPILE) -c $(WIDEST) --extra cluster --extra dev -o requirements/dev.txt
	$(COMPILE) -c $(WIDEST) --extra cluster -o requirements/cluster.txt
	$(COMPILE) -c $(WIDEST) -o requirements/service.txt
