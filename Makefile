# The first of these that is Python 3.11 or later.
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
DESIGN ?= circuits/nist.toml
REPORT ?= build/report
LOWEST ?= build/lowest
# The tests already use every core, and more threads only spin.
ONE_THREAD = OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
PYTEST = $(ONE_THREAD) .venv/bin/pytest -n auto --maxprocesses 4 --dist loadgroup
# uv installs in a fraction of pip's time. It does not read pip's settings, so where it fails, pip is tried.
install = .venv/bin/uv pip install -q --python .venv/bin/python $(1) || .venv/bin/python -m pip install -q $(1)
# uv installs no bytecode. If none may be written, each process compiles every library again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: report test quick durations test-lowest docs setup lint lock

report: .venv/compiled
	@sh .ci/system-packages.sh libngspice || true
	.venv/bin/mumux validate "$(DESIGN)" -o "$(REPORT)"

test: setup
	@sh .ci/system-packages.sh ngspice || true
	$(PYTEST) --durations 25

quick: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/python -m mumux_net.precompile
	$(PYTEST) -q --durations 5 -m "quick or not slow"

# The kernels are compiled first, so that no test is charged for them.
durations: setup
	.venv/bin/python -m mumux_net.precompile
	$(PYTEST) -q --record-durations

# The oldest release of each dependency that pyproject.toml allows, with the newest of all else.
test-lowest: .venv/installed
	.venv/bin/uv venv -q --clear --python .venv/bin/python "$(LOWEST)"
	.venv/bin/uv pip install -q --python "$(LOWEST)" --resolution lowest-direct --extra dask -r pyproject.toml
	$(ONE_THREAD) "$(LOWEST)/bin/python" -m tests.smoke

docs: .venv/installed
	.venv/bin/mkdocs build --strict
	@echo "The manual is build/site/index.html"

setup: .venv/installed
	@sh .ci/system-packages.sh libngspice || true

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

lock:
	@test -x .venv/bin/uv || $(MAKE) .venv/product
	.venv/bin/uv pip compile -q --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml -o requirements.lock

# The package and what it needs to run, in their locked versions.
.venv/product: pyproject.toml requirements.lock
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed; name it with: make PYTHON=..." >&2; exit 2; }
	@$(PYTHON) -m venv .venv || { echo "On Debian, first run: sudo apt-get install python3-venv" >&2; exit 2; }
	.venv/bin/python -m pip install -q -c requirements.lock uv
	$(call install,-c requirements.lock hatchling editables)
	$(call install,-c requirements.lock --no-build-isolation -e .)
	@touch $@

# Also the tools for the tests and the manual.
.venv/installed: .venv/product
	$(call install,-r requirements.lock)
	@touch $@

# While one core compiles the solver, the other gets ngspice, and the bytecode and fonts of the report.
.venv/compiled: .venv/product
	.venv/bin/python -m mumux_net.precompile --steady & \
	sh .ci/system-packages.sh libngspice 2>/dev/null; \
	.venv/bin/python -c 'import mumux_net.cli.main, mumux_net.report.validation.page, skrf'; \
	wait $$!
	@touch $@
