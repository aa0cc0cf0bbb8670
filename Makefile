# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Many tests wait for a live stream, so there is work for more processes than cores.
PARALLEL ?= -n 4 --dist loadfile
KERNEL_TESTS := $(addprefix tests/processors/,chains connectivity mvar wavelets \
	dsp/test_filters.py dsp/test_simd.py seizure/test_baseline.py seizure/test_features.py \
	seizure/test_measures.py test_scalogram.py)

.PHONY: demo test bounds lint bench docs reference pictures clean

demo: $(VENV)/has-eegmon
	$(BIN)/eegmon demo $(ARGS)

test: $(VENV)/has-test
	$(BIN)/pytest $(PARALLEL) -m 'not slow' $(ARGS)

# The kernels' tests again, with every index checked.
bounds: $(VENV)/has-test
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest $(PARALLEL) -m 'not slow' $(KERNEL_TESTS) $(ARGS)

lint: $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ARGS names benchmarks, and ARGS=--tiny only checks that each of them works.
bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(VENV)/has-docs
	$(BIN)/sphinx-build --fail-on-warning --nitpicky --fresh-env --quiet docs site
	@echo 'Open site/index.html in a browser.'

reference: $(VENV)/has-test
	$(BIN)/python -m docs.generate

pictures: $(VENV)/has-test
	$(BIN)/python -m tests.rigs.pictures $(ARGS)

clean:
	rm -rf site $(VENV) .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "eegmon needs Python 3.11 or newer; name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-eegmon: pyproject.toml | $(BIN)/pip
	@echo 'Installing eegmon into $(VENV). This happens once, and takes a few minutes.'
	$(BIN)/pip install --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/has-eegmon
