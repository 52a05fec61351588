PYTHON ?= python3
NOTEBOOKS ?= $(wildcard notebooks/*.ipynb)
BIN := .venv/bin
INSTALLED := .venv/installed

# This environment's kernel comes before any "python3" kernel of the user's.
export JUPYTER_PATH := $(CURDIR)/.venv/share/jupyter
unexport MPLBACKEND
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: help figures paper joint test lint lab bench outputs wheel kernels kernels-joint kernels-paper

help:
	@echo "make figures   run every notebook at a quick size, into results/quick"
	@echo "make paper     the paper's figures at full size, into results/paper"
	@echo "make joint     the joint method's results at full size, into results/joint"
	@echo "make test      ruff, mypy, pytest, strict nbval, and the wheel"
	@echo "make lab       open the notebooks in JupyterLab"
	@echo "make bench     speed and memory; SCENES, WALKS, TRAFFIC or MEASURED=folder add rates"
	@echo "make outputs   refresh the notebooks' stored outputs; NOTEBOOKS=file for one"
	@echo "make wheel     build a wheel into dist"

$(INSTALLED): pyproject.toml constraints.txt
	@test -x $(BIN)/pip || $(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or \
		sys.exit("uesense needs Python 3.11 or later. Name one: make PYTHON=python3.12 ...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt -e ".[cluster,dev]"
	@touch $@

figures: kernels
	$(BIN)/uesense run params/quick.yaml

paper: kernels
	$(BIN)/uesense run params/paper.yaml

joint: kernels
	$(BIN)/uesense run params/joint.yaml

# Each pytest worker has a core, so a notebook's Monte Carlo is told that there is only one.
test: $(INSTALLED)
	@$(MAKE) --no-print-directory -j2 kernels-joint kernels-paper lint
	$(ONE_THREAD) LOKY_MAX_CPU_COUNT=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadscope \
		--nbval --nbval-current-env notebooks tests

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

lab: $(INSTALLED)
	$(BIN)/jupyter lab notebooks

bench: kernels
	@status=0; for script in $(filter-out %/traced.py %/walks.py %/tracking.py %/traffic.py %/measured.py,$(wildcard benchmarks/*.py)); do \
		echo; echo "== $$script"; $(ONE_THREAD) $(BIN)/python $$script || status=1; \
	done; \
	if [ -n "$(SCENES)" ]; then \
		echo; echo "== benchmarks/traced.py"; \
		$(ONE_THREAD) $(BIN)/python benchmarks/traced.py "$(SCENES)" || status=1; \
	fi; \
	if [ -n "$(WALKS)" ]; then \
		echo; echo "== benchmarks/walks.py"; \
		$(ONE_THREAD) $(BIN)/python benchmarks/walks.py "$(WALKS)" || status=1; \
		echo; echo "== benchmarks/tracking.py"; \
		$(ONE_THREAD) $(BIN)/python benchmarks/tracking.py "$(WALKS)" \
			$(if $(MEASURED),--measured "$(MEASURED)") || status=1; \
	fi; \
	if [ -n "$(TRAFFIC)" ]; then \
		echo; echo "== benchmarks/traffic.py"; \
		$(ONE_THREAD) $(BIN)/python benchmarks/traffic.py "$(TRAFFIC)" || status=1; \
	fi; \
	if [ -n "$(MEASURED)" ]; then \
		echo; echo "== benchmarks/measured.py"; \
		$(ONE_THREAD) $(BIN)/python benchmarks/measured.py "$(MEASURED)" || status=1; \
	fi; exit $$status

outputs: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/jupyter nbconvert --execute --inplace --coalesce-streams \
		--ExecutePreprocessor.record_timing=False --ExecutePreprocessor.store_widget_state=False \
		$(NOTEBOOKS)

wheel: $(INSTALLED)
	$(BIN)/hatchling build -t wheel

# numba's cache is filled first, or processes that start together would each compile everything.
kernels: $(INSTALLED)
	@$(MAKE) --no-print-directory -j2 kernels-joint kernels-paper

kernels-joint kernels-paper: kernels-%: $(INSTALLED)
	@echo "Compiling the $* method, unless that is done"
	@$(BIN)/python -c 'from uesense_lib import localize, simulate; \
		localize(simulate.Trial(simulate.Setup(), seed=1, index=0).capture, "$*")'
