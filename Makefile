PYTHON ?= python3
OLDEST_PYTHON ?= python3.10
VENV ?= .venv
BIN := $(VENV)/bin

# Each node is a process, and would otherwise compile every module again as it starts.
unexport PYTHONDONTWRITEBYTECODE

# Three workers keep two cores busy, because the tests of the graph often wait in real time.
# Threads in the linear algebra would only compete with the workers.
WORKERS ?= 3
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n $(WORKERS) --dist worksteal

# With ROS 2 sourced, use it. Otherwise install real rclpy and Fast DDS as wheels.
ifdef ROS_DISTRO
VENV_OPTIONS := --system-site-packages
else
ROS_EXTRA := [ros]
endif

.PHONY: install run test test-floors validate bench lint format docs clean

install: $(VENV)/.installed

run: install
	$(BIN)/adcs run demo

# All of them, or some: make test ONLY=test/io
test: $(VENV)/.installed-dev
	$(PYTEST) $(ONLY)

# The same on the oldest Python, with each library at the oldest version that setup.py allows.
test-floors: build/floors.txt
	PIP_CONSTRAINT=$(abspath $<) $(MAKE) test PYTHON=$(OLDEST_PYTHON) VENV=build/floors

build/floors.txt: setup.py
	@mkdir -p build
	grep -oE '[A-Za-z][A-Za-z0-9_-]*>=[0-9.]+' $< | sed 's/>=/==/' > $@

# What `make test` leaves out: further seeds, further cases and long runs. It takes ONLY too.
validate: $(VENV)/.installed-dev
	$(PYTEST) -m validate $(ONLY)

# All of them, or some: make bench ONLY="loop memory"
bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

docs: install
	$(BIN)/python tools/key_reference.py

clean:
	rm -rf $(VENV) build dist *.egg-info .*_cache .hypothesis

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)

$(VENV)/.installed: setup.py | $(BIN)/pip
	@echo "Installing adcs into $(VENV); the first time takes a few minutes."
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.$(ROS_EXTRA)'
	@touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[$*]'
	@touch $@
