PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
QUICK := tests/shared tests/edge $(addprefix tests/aggregator/,cases ingest jobs kit store web)
# The tests on an emulated Pico, and those with axe-core, are skipped where there is no npm.
AXE := $(if $(shell command -v npm),.venv/installed-axe)
EMULATOR := $(if $(shell command -v npm),.venv/installed-emulator)
# The tests start hundreds of programs, which would each compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test quick lint docs lowest bench fuzz mutants edge

install: .venv/installed

demo: .venv/installed
	$(BIN)/wayside demo

test: .venv/installed-dev $(EMULATOR) $(AXE)
	$(BIN)/pytest -n 4 --dist worksteal --cov

quick: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal $(QUICK)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Renews the generated reference, and builds the manual as a site in site/.
docs: .venv/installed-dev
	$(BIN)/python -m docs.generate
	$(BIN)/mkdocs build --quiet

# The tests, on exactly the lower bounds in pyproject.toml. TESTS="tests/shared" runs only those.
lowest:
	$(PYTHON) -m venv --clear .venv/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml >.venv/lowest/bounds.txt
	.venv/lowest/bin/pip install --quiet --no-compile -c .venv/lowest/bounds.txt -e '.[dev,fe]'
	.venv/lowest/bin/pytest $(TESTS)

# make bench TOPICS="wear ingest" runs only those.
bench: .venv/installed-bench $(EMULATOR)
	$(BIN)/python -m tests.benchmarks $(TOPICS)

# make fuzz TARGETS="frames messages" FUZZ_S=600 runs only those, for so many seconds each.
fuzz: .venv/installed-faults
	$(BIN)/python -m tests.fuzz $(TARGETS) --seconds $(or $(FUZZ_S),60)

# make mutants AREAS="rules trains" TENTHS=2 tries a fifth of those areas' mutants.
mutants: .venv/installed-faults
	$(BIN)/python -m tests.mutants $(AREAS) --tenths $(or $(TENTHS),10)

# The agent as one file, and as a Debian package, in dist/.
edge: .venv/installed
	$(BIN)/python -m deploy.edge

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Wayside needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Wayside into .venv; this takes a minute, once."
	$(INSTALL) -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --no-compile -e '.[dev,fe]'
	@# pip would compile on one core, and the libraries' own tests too. Some files are only templates.
	@$(BIN)/python -m compileall -qq -j 0 -x '/tests?/' .venv/lib || true
	@# Apart, because they would shadow CPython's own stubs.
	$(INSTALL) --upgrade --target .venv/micropython-stubs micropython-rp2-stubs
	@touch $@ .venv/installed

.venv/installed-faults: .venv/installed-dev
	$(INSTALL) -e '.[dev,fe,faults]'
	@touch $@

.venv/installed-bench: .venv/installed-dev
	$(INSTALL) -e '.[dev,fe,bench]'
	@touch $@

.venv/installed-emulator: Makefile | $(BIN)/python
	npm install --silent --no-save --no-package-lock --ignore-scripts --prefix .venv/emulator rp2040js@1.4.3
	@touch $@

.venv/installed-axe: Makefile | $(BIN)/python
	npm install --silent --no-save --no-package-lock --ignore-scripts --prefix .venv/axe axe-core@4.14.1
	@touch $@
