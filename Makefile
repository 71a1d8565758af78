# Each target first sets up what it needs in .venv. See docs/development.md.

PYTHON ?= python3
JOBS ?= 2
HIL_TARGETS ?= host qemu-riscv32 qemu-xtensa
FUZZ_SECONDS ?= 60
PYTEST_FLAGS ?=

SETUP = PYTHON="$(PYTHON)" bash scripts/setup.sh
IN_VENV = PATH="$(CURDIR)/.venv/bin:$$PATH"
# One thread for each worker, since the workers already fill the cores.
PYTEST = $(IN_VENV) OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 TF_NUM_INTRAOP_THREADS=1 \
	pytest $(PYTEST_FLAGS)
PARALLEL = --numprocesses $(JOBS) --dist loadfile
C_SOURCES = $(shell find firmware -name build -prune -o -name generated -prune -o \
	\( -name '*.[ch]' -o -name '*.cc' -o -name '*.cpp' \) -print)

.PHONY: help demo check test lint format fuzz
.NOTPARALLEL:

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-8s%s\n", $$1, $$2 }' Makefile

demo: ## Run real ECG through the firmware
	@$(SETUP) demo
	@$(IN_VENV) ectopy demo

check: lint ## Lint, and run the quick tests
	$(PYTEST) $(PARALLEL) --quiet -m "not slow" tools/tests firmware

test: ## Run every test; installs Debian packages, and writes JUnit XML to .build/junit
	@$(SETUP) test
	$(PYTEST) $(PARALLEL) --junitxml .build/junit/unit.xml tools/tests training quantize firmware
	$(PYTEST) $(PARALLEL) --junitxml .build/junit/hil.xml hil_tests $(HIL_TARGETS:%=--target %)

lint: ## Check style and types
	@$(SETUP) dev
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache
	@.venv/bin/clang-format --dry-run --Werror $(C_SOURCES)

format: ## Format Python and C
	@$(SETUP) dev
	.venv/bin/ruff check --fix-only
	.venv/bin/ruff format
	@.venv/bin/clang-format -i $(C_SOURCES)

fuzz: ## Run each fuzz harness for FUZZ_SECONDS
	@$(SETUP) test
	ECTOPY_FUZZ_SECONDS=$(FUZZ_SECONDS) $(PYTEST) -s firmware/tests/test_c_programs.py::test_fuzzer
