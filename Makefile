# docs/building.md says what each target is for.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
CXX_FILES := $(shell find csrc -name '*.cpp' -o -name '*.hpp')
PYTEST := -m pytest -q
SERIAL_BLAS := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

.PHONY: demo docs test slow lint format fuzz asan tsan valgrind aarch64 packages oldest clean
# Several targets install into the one environment.
.NOTPARALLEL:

demo: $(VENV)/with-plot
	$(BIN)/incipient demo --out incipient-demo

docs: $(VENV)/with-docs
	$(BIN)/mkdocs build

test: $(VENV)/with-test
	$(SERIAL_BLAS) $(BIN)/python $(PYTEST) -n auto -m "not slow" $(TESTS)

slow: $(VENV)/with-test
	$(SERIAL_BLAS) $(BIN)/python $(PYTEST) -n auto --dist loadfile -m slow $(TESTS)

lint: $(VENV)/with-test $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)
	$(BIN)/mypy

format: $(VENV)/with-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CXX_FILES)

fuzz: $(VENV)/with-test
	INCIPIENT_FUZZ=$(or $(INCIPIENT_FUZZ),50) $(SERIAL_BLAS) $(BIN)/python $(PYTEST) -n auto tests/fuzz

asan tsan: $(VENV)/with-test
	$(SERIAL_BLAS) .ci/sanitize $@ $(BIN)/python $(TESTS)

# Valgrind's CPU has no AVX-512, and stops at any instruction that it lacks.
valgrind: $(VENV)/with-test
	valgrind -q --tool=none $(BIN)/python -c \
	    'from incipient._native import instruction_sets as s; print(*s()); assert "avx512" not in s()'
	$(SERIAL_BLAS) valgrind -q --tool=none $(BIN)/python $(PYTEST) tests/fixtures

aarch64: $(VENV)/tools
	$(SERIAL_BLAS) .ci/aarch64 $(BIN)/python $(TESTS)

packages: $(VENV)/tools
	$(SERIAL_BLAS) .ci/packages $(BIN)/python

oldest: $(VENV)/tools
	$(SERIAL_BLAS) .ci/oldest $(BIN)/python $(TESTS)

clean:
	rm -rf $(VENV) build dist incipient-demo

$(VENV)/tools:
	@echo 'Installing the build tools into $(VENV)'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q build meson-python ninja pybind11 Cython scipy
	touch $@

# An editable install with one extra. It recompiles on import when the C++ has changed, so the
# build tools must stay in the environment. Only with -v does pip pass on the compiler's progress.
# The Python sources are compiled as a wheel's would be.
$(VENV)/with-%: $(VENV)/tools pyproject.toml
	@rm -f $@
	@echo 'Compiling and installing incipient[$*], which takes a few minutes the first time'
	@{ $(BIN)/python -m pip install -v --no-build-isolation -e '.[$*]' \
	    $(if $(WERROR),--config-settings=setup-args=-Dwerror=true) 2>&1 && touch $@; } \
	    | tee $@.log | grep --line-buffered -E '^ *\[[0-9]+/[0-9]+\]|^Installing' || true
	@test -e $@ || { cat $@.log; false; }
	@$(BIN)/python -m compileall -q src
