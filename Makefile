# `make serve` and `make test` do all their own set-up.

PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# pip would compile on one core, the libraries' own tests too, and none of an editable install.
# Python may be set never to keep what it compiles. A library's file that does not compile is no error.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x '/tests/.*test_|/plotly/' .venv/lib; \
	$(BIN)/python -m compileall -q app klmodes precompute solver _klmodes_launcher.py
# In the order of the folders, which puts the slowest files first.
ON_TWO_CORES := -n 2 --dist loadfile --no-loadscope-reorder
# Whole files that take seconds, and need no browser or system package.
QUICK := tests/solver tests/klmodes/read tests/klmodes/monitor/test_log.py tests/klmodes/operations/test_pixels.py \
	tests/klmodes/test_library.py tests/test_class_names.py tests/test_promises.py \
	$(addprefix --ignore=tests/,solver/estimation/test_calibration.py solver/estimation/test_loop_accuracy.py \
	klmodes/read/test_fuzz.py klmodes/read/test_library_formats.py klmodes/read/test_sandbox.py klmodes/read/telemetry)
TEST_TOOLS := chromium nginx fitsverify cc curl curl-config
# Versions alone, for any platform: the lock files name no package index.
LOCK := $(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 \
	--fork-strategy fewest --no-header --no-annotate

.PHONY: serve test check test-lowest lint docs interface bench soak lock image-test clean

serve: .venv/.product
	exec $(BIN)/klmodes serve $(ARGS)

test: lint docs
	tests/install-tools.sh $(TEST_TOOLS)
	$(BIN)/pytest -q $(ON_TWO_CORES) $(ARGS)

check: lint
	$(BIN)/pytest -q $(ON_TWO_CORES) $(QUICK) $(ARGS)

# The same tests, with each dependency at exactly the version after its >= in pyproject.toml.
test-lowest: .venv/.dev
	tests/install-tools.sh $(TEST_TOOLS)
	rm -rf .venv-lowest
	$(PYTHON) -m venv .venv-lowest
	grep -oE '"[A-Za-z0-9_.-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' >.venv-lowest/floors.txt
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-lowest \
		--constraints .venv-lowest/floors.txt --editable '.[dev]'
	.venv-lowest/bin/pytest -q $(ON_TWO_CORES) $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# A broken link is a warning, and a warning fails the build.
docs: .venv/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "The manual is in build/site/index.html."

interface: .venv/.dev
	$(BIN)/python -m tests.test_promises

bench: .venv/.dev .venv-peers/.installed
	tests/install-tools.sh wrk
	$(BIN)/python -m benchmarks $(ARGS)

soak: .venv/.dev
	$(BIN)/python -m benchmarks.soak $(ARGS)

lock: .venv/.dev
	$(LOCK) pyproject.toml --extra parquet --group image --output-file deploy/requirements.txt
	sed -n 's/^requires = \["\(.*\)"\]$$/\1/p' pyproject.toml \
		| $(LOCK) - --output-file deploy/build-requirements.txt

image-test: .venv/.dev
	deploy/image-test.sh

clean:
	rm -rf .venv .venv-lowest .venv-peers build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "klmodes needs Python 3.11 or later: try make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.product: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	$(COMPILE)
	touch $@

# uv takes a quarter of pip's time, but knows nothing of an index that pip is set to use.
.venv/.dev: pyproject.toml | $(BIN)/python
	$(PIP) uv
	$(BIN)/uv pip install --quiet --python .venv --editable '.[dev]' || $(PIP) --editable '.[dev]'
	$(COMPILE)
	touch $@ .venv/.product

.venv-peers/.installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement $<
	touch $@
