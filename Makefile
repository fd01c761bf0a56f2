# Each target installs what it needs into .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(if $(filter /%,$(VENV)),,$(CURDIR)/)$(VENV)/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: reproduce lab test bench lint wheel

reproduce: $(VENV)/has-fplab
	"$(BIN)/fplab" reproduce

lab: $(VENV)/has-lab
	"$(BIN)/fplab" lab $(LESSON)

test: $(VENV)/has-test
	"$(BIN)/python" -m pytest -n 2

# BENCH names some of them, as in `make bench BENCH=analysis`.
bench: $(VENV)/has-bench
	"$(BIN)/python" tests/benchmarks/run.py $(BENCH)

# experiments/ is fplab.experiments only once installed. The checkers read folders, so they are
# given a copy laid out as the wheel is.
lint: $(VENV)/has-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	rm -rf build/lint && mkdir -p build/lint
	cp -R fplab pyproject.toml build/lint && cp -R experiments build/lint/fplab
	cd build/lint && "$(BIN)/mypy" --cache-dir ../../.mypy_cache fplab
	cd build/lint && "$(BIN)/lint-imports" --no-cache --no-logo

# By way of the source archive, so that nothing left in build/ can reach the wheel.
wheel: $(VENV)/has-lint
	rm -f dist/fplab-*
	"$(BIN)/python" -m build --quiet

$(VENV)/has-fplab: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fplab needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv "$(VENV)"
	$(INSTALL) -e .
	touch "$@"

$(VENV)/has-lab $(VENV)/has-test $(VENV)/has-lint $(VENV)/has-bench: $(VENV)/has-%: $(VENV)/has-fplab
	$(INSTALL) -e ".[$*]"
	touch "$@"
