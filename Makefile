PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
CXX_FILES := $(shell find csrc -name '*.cpp' -o -name '*.hpp')

.PHONY: demo test lint format clean

demo: $(VENV)/with-plot
	$(BIN)/incipient demo --out incipient-demo

test: $(VENV)/with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto

lint: $(VENV)/with-test $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)
	$(BIN)/mypy

format: $(VENV)/with-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CXX_FILES)

clean:
	rm -rf $(VENV) build dist incipient-demo

$(VENV)/tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q meson-python ninja pybind11 Cython scipy
	touch $@

# An editable install with one extra. It recompiles on import when the C++ has changed.
$(VENV)/with-%: $(VENV)/tools pyproject.toml
	$(BIN)/python -m pip install -q --no-build-isolation -e '.[$*]' \
	    $(if $(WERROR),--config-settings=setup-args=-Dwerror=true)
	touch $@
