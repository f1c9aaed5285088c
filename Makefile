PYTHON ?= python3
BIN := .venv/bin
EXTRAS := agents,cluster,onnx,pandas,pettingzoo,docs,dev
LOWEST := .venv-lowest
DRAWN := results/figures
NOTEBOOKS := $(wildcard docs/*.ipynb)

.PHONY: install demo test test-all test-quick test-lowest lint docs figures paper-figures animations study-figure ripple-figure tutorial bench

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11+ is needed: make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --disable-pip-version-check -q -c constraints.txt -e '.[$(EXTRAS)]'
	touch $@

demo: install
	$(BIN)/pinch-gym demo

test: install
	$(BIN)/pytest -n 2 --dist loadfile -m "not extensive"

test-all: install
	$(BIN)/pytest -n 2 --dist loadfile

test-quick: install
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow and not extensive"

# All the tests, with every dependency at the lowest version that pyproject.toml allows.
# PyTorch is not among them: it comes with Stable-Baselines3, and stays at its tested version.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -n 2 --dist loadfile

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/constraints.txt
	grep "^torch==" constraints.txt >> $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --disable-pip-version-check -q -c $(LOWEST)/constraints.txt -e '.[$(EXTRAS)]'
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# The manual as a site, in site/. Any broken link or docstring fails the build.
docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Every image of the manual. Each of the five parts is also a target by itself.
figures: paper-figures animations study-figure ripple-figure tutorial

$(DRAWN)/matplotlibrc:
	mkdir -p $(DRAWN) && echo "savefig.dpi: 180" > $@

paper-figures study-figure: export MATPLOTLIBRC = $(DRAWN)/matplotlibrc

paper-figures: install $(DRAWN)/matplotlibrc
	$(BIN)/pinch-gym paper --out $(DRAWN)/paper --overwrite
	cp $(DRAWN)/paper/*.png docs/images/paper

animations: install
	$(BIN)/pinch-gym render lbfgs mpc agent --env PinchTracking-v0 --out docs/images/tracking.gif --overwrite
	$(BIN)/pinch-gym render center planner --env PinchHall-v0 --set max_episode_steps=100 \
		--out docs/images/hall.gif --overwrite

study-figure: install $(DRAWN)/matplotlibrc
	$(BIN)/pinch-gym sweep --config examples/mobility_study.toml --out $(DRAWN)/mobility --overwrite
	cp $(DRAWN)/mobility/power_dbm_difference.png docs/images/mobility_study.png

ripple-figure: install
	$(BIN)/python benchmarks/ripple.py docs/images/ripple.png

# Runs each tutorial, and stores its outputs in the notebook.
tutorial: install
	mkdir -p $(DRAWN)
	for notebook in $(NOTEBOOKS); do \
		$(BIN)/python -c 'import sys, nbclient, nbformat; path, folder = sys.argv[1:]; '\
	'nbformat.write(nbclient.execute(nbformat.read(path, 4), folder, record_timing=False), path)' \
		$$notebook $(DRAWN) || exit; \
	done

# BLAS threads slow the direct solver's tiny matrices down, which would flatter every ratio.
bench: export OPENBLAS_NUM_THREADS = 1
bench: export OMP_NUM_THREADS = 1
bench: install
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/general.py
	$(BIN)/python benchmarks/expected.py
	$(BIN)/python benchmarks/randomized.py
	$(BIN)/python benchmarks/schemes.py
	$(BIN)/python benchmarks/decisions.py
	$(BIN)/python benchmarks/solvers.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/startup.py
	$(BIN)/python benchmarks/agents.py
