# Each target sets up .venv when it is missing or stale. `VENV=PATH make ...` uses that environment as it is.
PYTHON ?= $(shell for p in python3 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
ifndef VENV
VENV := .venv
CORE := .venv/.core
READY := .venv/.ready
endif
BIN := $(abspath $(VENV))/bin
# uv leaves packages uncompiled, so without a cache each process that the demo or a test starts would compile them again.
unexport PYTHONDONTWRITEBYTECODE

PARALLEL := --numprocesses auto --dist loadgroup --no-loadscope-reorder

.PHONY: demo test test-slow lint format docs test-wheel test-git test-lowest

demo: $(CORE)
	"$(BIN)/queuecast" demo

test: $(READY)
	"$(BIN)/pytest" $(PARALLEL) -m "not slow" $(ARGS)

test-slow: $(READY)
	"$(BIN)/pytest" $(PARALLEL) -m slow $(ARGS)

# mypy takes a package's name from its folder, so it reads this one through a link.
lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	link=$$(mktemp -d) && trap 'rm -r "$$link"' EXIT && ln -s "$(CURDIR)" "$$link/queuecast" && cd "$$link" && \
	"$(BIN)/mypy" --config-file queuecast/pyproject.toml --cache-dir "$(CURDIR)/.mypy_cache" queuecast

format: $(READY)
	"$(BIN)/ruff" check --fix-only .
	"$(BIN)/ruff" format .

docs: $(READY)
	"$(BIN)/python" docs/reference.py

# Install a wheel, or the last commit, into a clean environment, and use it from another folder.
test-wheel: $(READY)
	.ci/installed "$(BIN)/python"

test-git: $(READY)
	.ci/installed "$(BIN)/python" "git+file://$(CURDIR)"

# All the tests, with every direct dependency at the lowest version that pyproject.toml allows.
test-lowest: $(READY)
	env=$$(mktemp -d) && trap 'rm -r "$$env"' EXIT && "$(BIN)/python" -m venv "$$env" && \
	"$(BIN)/python" .ci/lowest.py > "$$env/lowest.txt" && \
	( $(call INSTALL,"$$env",--constraint "$$env/lowest.txt" --editable ".[dev]") ) && \
	"$$env/bin/pytest" $(PARALLEL) $(ARGS)

# uv installs in seconds what takes pip minutes, but does not read pip's settings, so pip's index is passed on to it.
INSTALL = index=$$($(1)/bin/pip config get global.index-url 2>/dev/null || echo "$$PIP_INDEX_URL"); \
	"$(BIN)/uv" pip install --quiet --python $(1) $${index:+--default-index "$$index"} $(2) || \
	$(1)/bin/pip install --disable-pip-version-check $(2)

.venv/.core: pyproject.toml
	@echo "Making .venv, and installing queuecast's dependencies. This is done once."
	@$(or $(PYTHON),$(error queuecast needs Python 3.11 or later; name one as PYTHON=PATH)) -m venv .venv
	@.venv/bin/pip install --quiet --disable-pip-version-check uv
	@$(call INSTALL,.venv,--editable .)
	@touch $@

.venv/.ready: .venv/.core
	@echo "Installing the tools for development. This is done once."
	@$(call INSTALL,.venv,--editable ".[dev]")
	@touch $@
