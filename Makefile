# Each target installs what it needs into VENV, once. To use another: make test VENV=path
VENV ?= .venv
PYTHON := $(VENV)/bin/python
# $(STAMP)-doc records that the extra "doc" is installed, and so on.
STAMP := $(VENV)/.sklearn-jefass
# A second environment, of the oldest Python that is allowed where that is at hand.
LOWEST := $(VENV)/lowest
OLDEST_PYTHON ?= $(shell PYENV_VERSION=3.10 python3.10 -c "import sys; print(sys.executable)" \
	2>/dev/null || echo python3)
PIP_INSTALL := -m pip install --quiet --no-compile --disable-pip-version-check
# Modules are compiled on their first import, and each new worker needs the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest lint doc benchmark clean

demo: $(STAMP)-plot
	MPLBACKEND=agg $(PYTHON) -W "ignore:FigureCanvasAgg" -c "import runpy; \
	runpy.run_path('examples/plot_engine_speed.py')['display'].figure_.savefig('demo.png', dpi=80)"
	@echo "Wrote demo.png"

test: $(STAMP)-test
	$(PYTHON) -m pytest -n 2 --doctest-modules sklearn_jefass tests

# The tests marked `lowest`, with each ">=" of setup.cfg taken as "==".
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -m pytest -n 2 -m lowest tests

# mypy reads the types of the optional dependencies too.
lint: $(STAMP)-lint $(STAMP)-all
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy sklearn_jefass

doc: $(STAMP)-doc
	$(PYTHON) -m sphinx -W --keep-going -b html -d doc/_build/doctrees doc doc/_build/html

# DATA is the folder of recordings. TABLES names some tables; by default all are measured.
benchmark: $(STAMP)-benchmark
	$(PYTHON) doc/benchmarks/run.py $(if $(DATA),--data $(DATA)) $(TABLES)

# The environment stays, since VENV may name one that serves other work.
clean:
	rm -rf build dist demo.png .hypothesis .mypy_cache .pytest_cache .ruff_cache
	rm -rf doc/_build doc/auto_examples doc/generated doc/sg_execution_times.rst
	find sklearn_jefass tests examples doc -name __pycache__ -prune -exec rm -rf {} +

$(PYTHON):
	python3 -m venv $(VENV)

# Compiling every module of every dependency takes longer than the rest of the install.
$(STAMP)-%: setup.cfg pyproject.toml | $(PYTHON)
	$(PYTHON) $(PIP_INSTALL) -e ".[$*]"
	touch $@

$(LOWEST)/installed: setup.cfg pyproject.toml
	$(OLDEST_PYTHON) -m venv $(LOWEST)
	sed -n 's/^  *\([A-Za-z0-9_-]*\)>=/\1==/p' setup.cfg > $(LOWEST)/versions.txt
	$(LOWEST)/bin/python $(PIP_INSTALL) -c $(LOWEST)/versions.txt -e ".[test]"
	touch $@
