PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal

# These are the Pythons that numba has wheels for, as pyproject.toml says too.
CHECK_PYTHON := import platform, sys; \
  newest = 13 if (sys.platform, platform.machine()) == ("darwin", "x86_64") else 15; \
  sys.exit(None if (3, 11) <= sys.version_info[:2] <= (3, newest) else \
    "twrc needs Python 3.11 to 3.%d, not %d.%d: try make PYTHON=python3.%d" \
    % (newest, sys.version_info[0], sys.version_info[1], newest))

# After an upgrade of the system's Python, the environment's link leads nowhere, or to a Python
# whose packages would be in another folder. The environment and its stamps are then made again.
HAS_PACKAGES := import os, sysconfig; print(os.path.isdir(sysconfig.get_path("purelib")))
ifneq ($(shell $(BIN)/python -c '$(HAS_PACKAGES)' 2>/dev/null),True)
.PHONY: $(BIN)/python $(VENV)/base.stamp $(VENV)/test.stamp $(VENV)/lint.stamp
endif

.PHONY: run test test-all lint bench clean

run: $(VENV)/base.stamp
	$(BIN)/twrc run $(ARGS)

test: $(VENV)/test.stamp
	$(PYTEST) -m 'not (slow or system)' $(ARGS)

test-all: $(VENV)/test.stamp
	$(PYTEST) $(ARGS)

lint: $(VENV)/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/base.stamp
	$(BIN)/twrc bench $(ARGS)

clean:
	rm -rf $(VENV) .mypy_cache .ruff_cache .pytest_cache .import_linter_cache .hypothesis

$(BIN)/python:
	@$(PYTHON) -c '$(CHECK_PYTHON)'
	$(PYTHON) -m venv $(if $(wildcard $(VENV)/pyvenv.cfg),--clear) $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/base.stamp: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	@touch $@

$(VENV)/test.stamp: pyproject.toml | $(BIN)/python
	$(PIP) --editable '.[test]'
	@touch $@ $(VENV)/base.stamp

$(VENV)/lint.stamp: pyproject.toml | $(BIN)/python
	$(PIP) --editable '.[test,lint]'
	@touch $@ $(VENV)/test.stamp $(VENV)/base.stamp
