PYTHON ?= python3
BIN := .venv/bin
export PATH := $(abspath $(BIN)):$(PATH)
# Compiling only the modules that are imported is a minute quicker than pip's compiling them all.
unexport PYTHONDONTWRITEBYTECODE
KERNELS := $(wildcard solvers_cython/*.pyx solvers_cython/*.pxd solvers_cython/*.h)
# Without its dependencies, since on Python 3.11 it would downgrade NumPy.
PYOCTO := pyocto>=0.2.2,<0.3

.PHONY: install demo test lint docs docs-update package

install: .venv/installed

.venv/installed: pyproject.toml setup.py $(KERNELS)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	$(BIN)/python -m pip install --quiet --no-compile --no-deps "$(PYOCTO)"
	touch $@

demo: install
	$(BIN)/seisdb demo

test: install
	$(BIN)/pytest --numprocesses auto --dist worksteal

lint: install docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/lint-imports

docs: install
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site

docs-update: install
	$(BIN)/python docs/scripts/reference.py
	$(BIN)/python docs/scripts/tutorials.py --update

package: install
	.ci/package
