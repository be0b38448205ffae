PYTHON ?= python3
CLANG ?= clang
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
C_FILES := $(shell find csrc -name '*.[ch]')
C_TESTS := tests/native tests/outer tests/core/test_sequences.py tests/reads/test_matching.py tests/reads/test_neighbours.py \
	$(filter-out %/test_training.py,$(wildcard tests/inference/test_*.py))

# The tests that pin what is stored: pools that must go on opening, and strands that must never change.
GOLDEN_TESTS = $(shell grep -rlE --include='test_*.py' 'golden|never_change' tests) \
	-k 'golden or never_change or stored_pools'

# pip compiles no bytecode, which would be mostly for modules that are never imported. Python caches the rest.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install setup demo test notebooks sanitize clang aarch64 package lint format
.NOTPARALLEL:

# What running wfst needs, in .venv. Each target below adds its own tools.
install: .venv/built

# The same, and the tools of every target.
setup: install .venv/with-dev
	$(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit( \
		"wfst needs Python 3.11 or later. Install one and name it, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# The requirements of one extra of pyproject.toml; with-base has no extra. Nothing of wfst is compiled here.
.venv/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python .ci/requirements.py $(filter-out base,$*) > $@.txt
	$(PIP_INSTALL) --requirement $@.txt
	mv $@.txt $@

.venv/built: .venv/with-base setup.py $(C_FILES)
	$(PIP_INSTALL) --no-build-isolation --no-deps --no-index --editable .
	touch $@

demo: install
	mkdir -p demo
	$(BIN)/wfst encode README.md -o demo/pool.fasta
	$(BIN)/wfst simulate demo/pool.fasta -o demo/reads.fastq.gz --channel nanopore --coverage 10 --seed 1
	$(BIN)/wfst decode demo/reads.fastq.gz -o demo/recovered.md --manifest demo/pool.manifest.json
	cmp README.md demo/recovered.md
	@echo "demo/recovered.md is identical to README.md"

test: install .venv/with-test
	$(BIN)/pytest --quiet --numprocesses auto

# Run the notebooks and save their outputs in place.
notebooks: install .venv/with-test
	$(BIN)/python notebooks/execute.py

# The tests of the C library again, on a build with AddressSanitizer and UBSan. Needs GCC on Linux.
# New memory is filled with NaNs, which spoil the result of a kernel that reads it, even with a weight of 0.
sanitize: install .venv/with-test
	WFST_CFLAGS="-O1 -g -fno-wrapv -fsanitize=address,undefined -fno-sanitize-recover=all" \
		$(BIN)/python setup.py --quiet build --build-base build/sanitized --build-lib build/sanitized/lib
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:malloc_fill_byte=255:max_malloc_fill_size=262144 \
		PYTHONPATH=build/sanitized/lib \
		$(BIN)/pytest --quiet --numprocesses auto $(C_TESTS)

# The tests of the C library and the golden pools, on a build by clang in which a warning is an error.
clang: install .venv/with-test
	@command -v $(CLANG) > /dev/null || { echo "make clang needs clang; on Debian: apt-get install clang" >&2; exit 2; }
	CC=$(CLANG) WFST_CFLAGS=-Werror \
		$(BIN)/python setup.py --quiet build --build-base build/clang --build-lib build/clang/lib
	PYTHONPATH=build/clang/lib $(BIN)/pytest --quiet --numprocesses auto $(C_TESTS)
	PYTHONPATH=build/clang/lib $(BIN)/pytest --quiet --numprocesses auto $(GOLDEN_TESTS)

# The same for 64-bit ARM, under emulation. Needs Debian; .ci/aarch64 says what to install.
aarch64: .venv/with-test
	.ci/aarch64
	build/aarch64/env/bin/python -P -m pytest --quiet --numprocesses auto $(GOLDEN_TESTS)
	build/aarch64/env/bin/python -P -m pytest --quiet --numprocesses auto $(C_TESTS)

# Builds the source distribution, and the wheel from it, in dist/; then installs and uses the wheel.
package: install .venv/with-dev
	rm -rf dist
	$(BIN)/python -m build --quiet --quiet
	.ci/package dist/*.whl

lint: install .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(CC) -std=c11 -fsyntax-only -Wall -Wextra -Wconversion -Werror -DLANES=4 -Icsrc $(filter %.c,$(C_FILES))

format: .venv/with-lint
	$(BIN)/ruff check --quiet --fix-only .
	$(BIN)/ruff format --quiet .
	$(BIN)/clang-format -i $(C_FILES)
