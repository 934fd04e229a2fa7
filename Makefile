# Each target installs what it needs into $(VENV) first.
PYTHON ?= python3
VENV ?= .venv
DEMO ?= sample_meshes/demo
PYTEST_ARGS ?=
BENCH_ARGS ?=

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-hosts test-install lint bench gallery

demo: $(VENV)/.installed
	mkdir -p $(DEMO)
	$(BIN)/meshfield simulate sample_meshes/torus.ply --bandwidth 5% --seed 1 \
		-o $(DEMO)/torus.vtu -o $(DEMO)/torus.ply -o $(DEMO)/torus.obj --preview $(DEMO)/torus.png

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(PYTEST_ARGS)

# Needs ParaView and Blender: `bash .ci/install-hosts` installs them on Debian.
test-hosts: $(VENV)/.installed-test
	MESHFIELD_REQUIRE_HOSTS=1 $(BIN)/python -m pytest tests/hosts

# Installs a wheel, and the last commit by its git URL, each into a new environment.
test-install: $(VENV)/.installed-test
	MESHFIELD_TEST_INSTALL=1 $(BIN)/python -m pytest -n 2 tests/project/test_install.py

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.installed-bench
	$(BIN)/python benchmarks/run.py $(BENCH_ARGS)

gallery: $(VENV)/.installed
	$(BIN)/python docs/figures/gallery.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q meshfield
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	$(BIN)/python -m compileall -q meshfield
	touch $@
