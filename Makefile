PYTHON ?= python3
BIN := .venv/bin
C_FILES := $(shell find csrc -name '*.[ch]')
C_TESTS := tests/native tests/outer tests/core/test_sequences.py tests/reads/test_matching.py tests/reads/test_neighbours.py \
	$(filter-out %/test_training.py,$(wildcard tests/inference/test_*.py))

.PHONY: setup demo test notebooks sanitize package lint format

setup: .venv/built

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ .venv/built

.venv/built: .venv/installed setup.py $(C_FILES)
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

demo: setup
	mkdir -p demo
	$(BIN)/wfst encode README.md -o demo/pool.fasta
	$(BIN)/wfst simulate demo/pool.fasta -o demo/reads.fastq.gz --channel nanopore --coverage 10 --seed 1
	$(BIN)/wfst decode demo/reads.fastq.gz -o demo/recovered.md --manifest demo/pool.manifest.json
	cmp README.md demo/recovered.md
	@echo "demo/recovered.md is identical to README.md"

test: setup
	$(BIN)/pytest --quiet --numprocesses auto

# Run the notebooks and save their outputs in place.
notebooks: setup
	$(BIN)/python notebooks/execute.py

# The tests of the C library again, on a build with AddressSanitizer and UBSan. Needs GCC on Linux.
sanitize: setup
	WFST_CFLAGS="-O1 -fno-wrapv -fsanitize=address,undefined -fno-sanitize-recover=all" \
		$(BIN)/python setup.py --quiet build --build-base build/sanitized --build-lib build/sanitized/lib
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONPATH=build/sanitized/lib \
		$(BIN)/pytest --quiet --numprocesses auto $(C_TESTS)

# Builds the source distribution, and the wheel from it, in dist/; then installs and uses the wheel.
package: setup
	rm -rf dist
	$(BIN)/python -m build --quiet --quiet
	.ci/package dist/*.whl

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(CC) -std=c11 -fsyntax-only -Wall -Wextra -Wconversion -Werror -DLANES=4 -Icsrc $(filter %.c,$(C_FILES))

format: setup
	$(BIN)/ruff check --quiet --fix-only .
	$(BIN)/ruff format --quiet .
	$(BIN)/clang-format -i $(C_FILES)
