# Each target sets up what it needs, given Python and a C compiler. See docs/developing.md.

PYTHON ?= python3
VENV = .venv
BUILD_OPTIONS =
DATA =
TESTS =
SUITES =
HUNT = 100000
ROUTES = 20000
NAMES =
ASV = run --python=same
# How many compilers or test processes run at once. By default it follows the cores.
JOBS =
# For test-oldest and test-newest: an interpreter of your own, and the C compiler's -O level.
OLDEST_PYTHON = .venv-python-3.10/bin/python
NEWEST_PYTHON = .venv-python-3.15/bin/python
OPTIMISATION = 1

# Where Meson looks for Cython and Ninja.
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
export DATA

PIP = $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check $(PIP_OPTIONS)
# With Cython's full path, a rebuild on import works whether or not the environment is activated.
EDITABLE = CYTHON='"$(CURDIR)/$(VENV)/bin/cython"' $(PIP) --no-build-isolation \
	-Cbuild-dir=$(VENV)/build $(addprefix -Csetup-args=,$(BUILD_OPTIONS)) \
	$(addprefix -Ccompile-args=-j,$(JOBS)) --editable
TEST_TOOLS = $(VENV)/has-group-test $(VENV)/has-cvxpy
# A process for each core leaves no core for BLAS threads.
PYTEST = OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m pytest \
	-n $(or $(JOBS),auto) --maxprocesses=8 --dist=loadfile --max-worker-restart=0

.PHONY: help install demo test test-drop-in hunt lint sanitize run-sanitized check-wheel peers all-peers race bench clean
.PHONY: docs tutorials check-aarch64 compile-elsewhere test-oldest test-newest
.PHONY: test-oldest-sklearn test-newest-sklearn
.PHONY: coverage run-coverage
.NOTPARALLEL:
.PRECIOUS: $(VENV)/has-group-% $(VENV)/has-extra-%

help:
	@sed -n 's/^\([a-z0-9-]*\):.*## /make \1|/p' Makefile | awk -F'|' '{printf "%-24s%s\n", $$1, $$2}'

install: $(addprefix $(VENV)/has-extra-,sklearn plot dask) ## an editable install in .venv
	@echo "Installed. Activate with: . $(VENV)/bin/activate"

demo: $(VENV)/has-extra-sklearn ## fit handwritten digits, or the LIBSVM file DATA=file
	@$(VENV)/bin/python examples/demo.py $${DATA:+"$$DATA"}

test: $(VENV)/has-package $(TEST_TOOLS) ## all tests, or TESTS=paths
	$(PYTEST) $(TESTS)

TEST_ELSEWHERE = $(MAKE) --no-print-directory test BUILD_OPTIONS='-Doptimization=$(OPTIMISATION) $(BUILD_OPTIONS)'

test-oldest: $(filter .venv-python-%,$(OLDEST_PYTHON)) .venv-oldest/versions.txt ## the same, with the oldest Python and libraries that we allow
	@$(TEST_ELSEWHERE) VENV=.venv-oldest PYTHON='$(OLDEST_PYTHON)' PIP_OPTIONS=--constraint=.venv-oldest/versions.txt

test-newest: $(filter .venv-python-%,$(NEWEST_PYTHON)) ## the same, with the newest
	@$(TEST_ELSEWHERE) VENV=.venv-newest PYTHON='$(NEWEST_PYTHON)' PIP_OPTIONS=--upgrade

# For CI, which has no time for two more builds. That scikit-learn passes SciPy deprecated options.
test-oldest-sklearn: $(VENV)/has-package $(TEST_TOOLS) ## the estimators' tests, with only scikit-learn at its oldest
	$(PIP) --upgrade --no-deps --target $(VENV)/oldest-sklearn \
		"$$(grep -om1 'scikit-learn>=[0-9.]*' pyproject.toml | tr '>' '=')"
	PYTHONPATH=$(CURDIR)/$(VENV)/oldest-sklearn $(PYTEST) \
		-W ignore:scipy.optimize:DeprecationWarning tests/estimators

# To save time, CVXPY is not compiled where it has no wheel, and two tests then skip.
test-newest-sklearn: ## the estimators' tests, with the newest Python and libraries
	@$(MAKE) --no-print-directory test-newest TESTS=tests/estimators TEST_TOOLS='$$(VENV)/has-group-test'

coverage: ## the lines of Python, Cython and C that the tests, or TESTS=paths, do not reach (GCC)
	@CC=gcc $(MAKE) --no-print-directory run-coverage VENV=.venv-coverage \
		BUILD_OPTIONS='-Db_coverage=true -Doptimization=g'

# The report is worth having even if a test fails.
run-coverage: $(VENV)/has-package $(TEST_TOOLS) $(VENV)/has-group-coverage
	$(VENV)/bin/ninja -C $(VENV)/build --quiet $(addprefix -j,$(JOBS))
	find $(VENV)/build -name '*.gcda' -delete
	COVERAGE_FILE=$(CURDIR)/$(VENV)/coverage $(PYTEST) --cov=$(CURDIR)/dasvrda \
		--cov-report=term-missing:skip-covered $(TESTS); \
	status=$$?; $(VENV)/bin/python .ci/kernel_coverage.py $(VENV)/build && exit $$status

test-drop-in: $(VENV)/has-package $(TEST_TOOLS) ## scikit-learn's own tests, on our estimators
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m tests.estimators.their_suite

hunt: $(VENV)/has-package $(TEST_TOOLS) ## fit HUNT=100000 awkward problems against another solver, and ROUTES=20000 by every route
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m tests.hunt $(HUNT)
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m tests.hunt $(HUNT) --uncertified
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m tests.hunt.routes $(ROUTES)

lint: $(VENV)/has-group-lint ## ruff, cython-lint and mypy; compiles nothing
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/cython-lint $$(find dasvrda -name '*.pyx' -o -name '*.pxd')
	$(VENV)/bin/mypy

docs: $(VENV)/has-package $(VENV)/has-group-docs ## the manual, as a site in build/docs
	rm -rf docs/reference/generated
	$(VENV)/bin/python -m sphinx --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

tutorials: $(VENV)/has-package $(VENV)/has-group-tutorials ## get their data and run them, or only NAMES=names
	$(VENV)/bin/python -m docs.site.pages $(NAMES)

# Plain char is unsigned here, as it is on Linux for ARM.
SANITIZED = -Dboundscheck=true -Db_sanitize=address,undefined -Db_lundef=false \
	-Doptimization=0 -Ddebug=true -Dwerror=true -Dc_args=-funsigned-char

sanitize: ## the kernel tests, with bounds checks and sanitizers (Linux, GCC)
	@CC=gcc $(MAKE) --no-print-directory run-sanitized VENV=.venv-sanitized BUILD_OPTIONS='$(SANITIZED)'

# Python is not instrumented, so the runtime is preloaded, along with the C++ one that it wraps.
# A sanitizer ends the process, and --capture=sys lets its report out. An index out of bounds in a
# noexcept function is only an unraisable exception, which the -W option makes a failure.
run-sanitized: $(VENV)/has-package $(VENV)/has-group-kernel-test
	$(VENV)/bin/ninja -C $(VENV)/build --quiet
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so.6)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
	$(PYTEST) --capture=sys -W error::pytest.PytestUnraisableExceptionWarning \
		$(or $(TESTS),tests/kernels tests/robustness/test_malformed.py)

check-wheel: ## build dist/, and try its wheel with only NumPy and SciPy
	PYTHON='$(PYTHON)' bash .ci/check-wheel

check-aarch64: $(VENV)/has-group-build ## cross-build for ARM; a fit and the kernel tests under qemu
	bash .ci/check-aarch64 build/aarch64 $(or $(TESTS),tests/kernels tests/test_real_data.py)

compile-elsewhere: $(VENV)/has-package $(VENV)/has-group-cross ## compile the C for musl, macOS and Windows
	$(VENV)/bin/ninja -C $(VENV)/build --quiet
	$(VENV)/bin/python .ci/compile_elsewhere.py $(VENV)/build build/elsewhere

peers: $(VENV)/has-group-peer-build $(VENV)/has-extra-race $(VENV)/has-group-glmnet ## add the other solvers that the tests call

all-peers: peers $(VENV)/has-group-full-race $(filter .venv-python-%,$(NEWEST_PYTHON)) ## add every solver of the race
	@$(MAKE) --no-print-directory VENV=.venv-adelie .venv-adelie/has-group-adelie
	@$(MAKE) --no-print-directory VENV=.venv-newton-cd PYTHON='$(NEWEST_PYTHON)' \
		.venv-newton-cd/has-group-newton-cd

race tutorials: export DASVRDA_DATA ?= $(CURDIR)/asv_bench/output/data
race: all-peers ## get the data and run the race, or only SUITES=names
	$(VENV)/bin/python -m asv_bench.fetch "$$DASVRDA_DATA"
	$(VENV)/bin/python -m asv_bench.race $(SUITES)

bench: $(VENV)/has-package $(VENV)/has-group-bench ## the asv benchmarks, or ASV='continuous main HEAD'
	cd asv_bench && asv machine --yes > /dev/null && asv $(ASV)

clean: ## remove environments and builds
	rm -rf .venv .venv-* build dist asv_bench/.asv

.venv-python-%/bin/python:
	@command -v micromamba > /dev/null || { echo "Python $* is needed. Install micromamba, which" \
		"will fetch it, or name an interpreter in OLDEST_PYTHON= or NEWEST_PYTHON="; exit 1; }
	micromamba create --quiet --yes --prefix '$(CURDIR)/.venv-python-$*' --channel conda-forge python=$*

# Each lower bound of pyproject.toml, as an exact version.
.venv-oldest/versions.txt: pyproject.toml
	@mkdir -p $(@D)
	grep -oE '"[a-z-]+(\[[a-z,]*\])?>=[0-9.]+' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' | sort -u > $@

$(VENV)/has-pip:
	$(PYTHON) -c 'import sys; sys.exit("dasvrda needs Python 3.10 or later" * (sys.version_info < (3, 10)) or 0)'
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'pip>=25.1'
	@touch $@

$(VENV)/has-group-%: pyproject.toml $(VENV)/has-pip
	$(PIP) --group $*
	@touch $@

# Where CVXPY has no wheel yet. Only its set-up of a problem is compiled, so that needs no speed.
$(VENV)/has-cvxpy: $(VENV)/has-group-test
	$(VENV)/bin/python -c 'import cvxpy' 2> /dev/null \
		|| CXXFLAGS='-O0 -g0 -DNDEBUG' $(PIP) --no-deps cvxpy qdldl sparsediffpy
	@touch $@

$(VENV)/has-package: $(VENV)/has-group-build
	@echo "Compiling the kernels, which takes a few minutes."
	$(EDITABLE) .
	@touch $@

$(VENV)/has-extra-%: $(VENV)/has-package
	$(EDITABLE) '.[$*]'
	@touch $@
