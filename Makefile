PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCHMARKS ?= waiting_real waiting queues campaigns real_replay stopping timeline nights allocation cloud transit_sequence \
	keck_survey detection_limits real_planets known_planets spotted_stars steps calibration reference integrals astrometry \
	population peers noise_speed reading scale large_survey intake slow_fits systemd live whole_night faults events \
	endurance extremes source_size mutations

.PHONY: demo test test-oldest portal lint bench

demo: $(VENV)/.installed
	@$(BIN)/rvqueue demo rvqueue-demo

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# The oldest astropy and numpy that pyproject.toml allows, in an environment of their own.
test-oldest:
	$(PYTHON) -m venv $(VENV)-oldest
	$(VENV)-oldest/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]' \
		'astropy==7.0.0' 'numpy==2.0.*'
	$(VENV)-oldest/bin/pytest $(or $(TESTS),-n auto --maxprocesses 4 --dist loadfile)

# `submit` against the real observation portal, on loopback. It needs PostgreSQL, and gfortran to be built.
PORTAL ?= $(VENV)-portal
portal: $(VENV)/.dev $(PORTAL)/bin/gunicorn
	RVQUEUE_PORTAL=$(PORTAL) $(BIN)/pytest tests/agent/requests/test_portal.py

# The portal runs on Python 3.11 at the latest.
$(PORTAL)/bin/gunicorn:
	python3.11 -m venv $(PORTAL)
	$(PORTAL)/bin/python -m pip install --quiet --disable-pip-version-check django-ocs-observation-portal==4.18.10

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	@missed=0; for name in $(BENCHMARKS); do \
		echo; echo "== $$name"; $(BIN)/python -m benchmarks.$$name || missed=1; \
	done; exit $$missed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV); this happens once."
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.installed
