IS_SUPPORTED := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))'
# The first supported Python on the path, or else among those that pyenv or uv have installed.
PYTHON ?= $(shell for each in python3 python3.14 python3.13 python3.12 python3.11 python \
	"$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.1[1234]*/bin/python \
	"$$HOME"/.local/share/uv/python/cpython-3.1[1234]*/bin/python; do \
	"$$each" $(IS_SUPPORTED) 2>/dev/null && echo "$$each" && exit; done; echo python3)
CONDA ?= $(shell command -v micromamba || command -v mamba || command -v conda)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: paper test test-slow test-all lint docs reference peer bench gate figures lowest constraints

paper: .venv/.core
	$(BIN)/pli paper

# Each worker takes whole files, so that a shared simulation is made once.
test: .venv/.dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m 'not slow'

# Many of these wait for other processes, so three workers keep even two cores busier than two do.
test-slow: .venv/.dev
	$(BIN)/pytest --numprocesses 3 --dist loadfile -m slow

test-all: test test-slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff check --preview --select DOC102 pli_experiments
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual into site/. Any warning fails it, such as a broken link or anchor.
docs: .venv/.docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir .venv/doctrees docs site
	@echo "Open site/index.html"

# Writes docs/reference from the code, and the tutorial's notebook from its page.
reference: .venv/.dev
	$(BIN)/python docs/tools/reference.py
	$(BIN)/python docs/tools/warnings_page.py

# The 3D projector's yardstick, for the benchmarks and for one test.
peer: .venv/peer/lib/libparallelproj_c.so

.venv/peer/lib/libparallelproj_c.so: | $(BIN)/python
	@test -n "$(CONDA)" || { echo "libparallelproj needs micromamba, mamba or conda"; exit 1; }
	$(CONDA) create --quiet --yes --override-channels --channel conda-forge \
		--prefix "$(CURDIR)/.venv/peer" 'libparallelproj=1.10.2=cpu*'

bench: .venv/.core $(if $(CONDA),peer)
	$(BIN)/python -m benchmarks

# Installs GATE under outputs/gate, and compares us with it. DECAYS=5e6 sets GATE's decays of each
# isotope, and GATE_FOLDER another place. It goes on from where it was stopped.
gate: .venv/.dev
	$(BIN)/python -m gate $(if $(DECAYS),--decays $(DECAYS)) $(if $(GATE_FOLDER),--folder '$(GATE_FOLDER)')

figures: .venv/.core
	$(BIN)/python docs/figures/redraw.py

# Installs the lowest version of each library that pyproject.toml allows, then runs a small study,
# each launcher and each reader.
lowest: $(BIN)/python
	$(PYTHON) -m venv --clear .venv/lowest
	$(PYTHON) .ci/lowest_versions.py > .venv/lowest/constraints.txt
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest/constraints.txt \
		--editable '.[all]' hypothesis pytest pytest-xdist
	.venv/lowest/bin/pytest --numprocesses auto --maxprocesses 4 -p no:cacheprovider \
		tests/api tests/files tests/release/test_stored.py tests/study/test_clusters.py \
		tests/study/test_slurm_parts.py

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) $(IS_SUPPORTED) || \
		{ echo "No Python 3.11 to 3.14 was found; name one, as in: make PYTHON=/opt/python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[docs]'
	touch $@ .venv/.core

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.core .venv/.docs
