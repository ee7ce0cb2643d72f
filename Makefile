# Every target first makes its own environment, .venv, from requirements.lock.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# These have no wheel for glibc under 2.35, and only the hardware prices need them.
PRICES := ^(qdk|pyqir)==
OLDEST := .venv-oldest
# The environments of the tests are not compiled, so Python must keep what it compiles on import.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := python -m pip install --quiet
PYTEST := pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: book test robust test-oldest test-install html pdf lint lab bench

book: $(READY)
	$(BIN)/qrisk book

test: $(READY)
	$(BIN)/$(PYTEST)
	$(BIN)/qrisk book --check

robust: $(READY)
	$(BIN)/qrisk book --faults
	$(BIN)/qrisk book --seeds 7 8

test-oldest: $(OLDEST)/.ready
	$(OLDEST)/bin/$(PYTEST) --ignore tests/book

test-install: $(READY)
	$(BIN)/pytest -m install

html: $(READY)
	$(BIN)/qrisk book --no-execute

pdf: $(READY)
	$(BIN)/python -m qrisk_lib.book.pdf

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/jupyter lab chapters

bench: $(READY)
	$(BIN)/python -m benchmarks

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	  "qrisk needs Python 3.11 or later: name one, as in make book PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	grep -Ev '$(PRICES)' requirements.lock > .venv/portable.lock
	grep -E '$(PRICES)' requirements.lock > .venv/prices.lock
	$(BIN)/$(INSTALL) --no-deps --requirement .venv/portable.lock
	@$(BIN)/$(INSTALL) --no-deps --only-binary :all: \
	  --requirement .venv/prices.lock 2> .venv/prices.log || \
	  echo "qdk did not install (see .venv/prices.log): all but the hardware prices will work"
	$(BIN)/$(INSTALL) --no-deps --no-build-isolation --editable .
	@touch $@

# The lowest releases have no builds for the newest Pythons, so this wants Python 3.11 or 3.12.
$(OLDEST)/.ready: requirements.lock pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) .ci/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/$(INSTALL) --no-compile --constraint $(OLDEST)/constraints.txt \
	  --editable ".[dask,test]"
	@touch $@
