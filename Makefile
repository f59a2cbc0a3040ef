PYTHON ?= python3
BIN := .venv/bin
INSTALL := -m pip install --quiet --disable-pip-version-check
PYTEST := -m pytest -q -n auto --maxprocesses 4 --dist loadfile
ARM := build/arm
OTHER := build/python
KERNEL_TESTS := tests/hal/test_compiler.py tests/core tests/signals tests/protection/test_measure.py tests/protection/test_scan.py \
	tests/locate/test_small_matrices.py \
	tests/locate/test_reactive_search.py tests/locate/test_transient.py tests/locate/test_two_ended.py \
	tests/locate/waves/test_correlation.py tests/hal/sim/test_instruments.py \
	tests/drivers/wire/test_ads131_frames.py tests/drivers/wire/test_dataq_stream.py
# These import c104, hat-drivers or pandapower, which lag behind new releases of Python.
LAGGING_TESTS := tests/cli/test_run.py tests/drivers/iec104/test_against_c104.py tests/drivers/iec104/test_server.py \
	tests/drivers/test_iec101_against_hat.py tests/formats/models/test_pandapower.py

.PHONY: demo test test-arm test-python lint bench accuracy soak pins clean

demo: .venv/.product
	$(BIN)/faultrelay demo

test: .venv/.tools
	$(BIN)/python $(PYTEST)

# Under emulation, so it needs Debian but no board. The compiled kernels stay apart from the host's.
test-arm: .venv/.tools $(ARM)/.installed
	$(ARM)/bin/python -m pytest -q --no-skips $(KERNEL_TESTS) tests/service/test_worker.py
	ARM_PYTHON=$(ARM)/bin/python $(BIN)/pytest -q tests/arm/same_answers.py

# On another interpreter, such as the newest that numba supports: make test-python OTHER_PYTHON=python3.15
test-python:
	$(or $(OTHER_PYTHON),$(error Name the interpreter in OTHER_PYTHON)) -m venv --clear $(OTHER)
	$(OTHER)/bin/python $(INSTALL) -r requirements-dev.txt
	$(OTHER)/bin/python $(INSTALL) --no-deps -e .
	$(OTHER)/bin/python $(PYTEST) $(addprefix --ignore ,$(LAGGING_TESTS))

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.tools
	$(BIN)/pytest -q benchmarks

accuracy: .venv/.tools
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.learning

soak: .venv/.tools
	$(BIN)/python -m benchmarks.soak $(SOAK)

# Needs uv.
pins:
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate pyproject.toml -o requirements.txt
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --group dev \
		--extra import -c requirements.txt -o requirements-dev.txt

clean:
	find relay drivers hal tests benchmarks -name __pycache__ -prune -exec rm -r {} +

.venv/.product: pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python $(INSTALL) -r requirements.txt
	$(BIN)/python $(INSTALL) --no-deps -e .
	touch $@

.venv/.tools: .venv/.product requirements-dev.txt
	$(BIN)/python $(INSTALL) -r requirements-dev.txt
	touch $@

$(ARM)/.installed: tests/arm/install.sh requirements.txt requirements-dev.txt | .venv/.product
	tests/arm/install.sh $(ARM) $(BIN)/python
	touch $@
