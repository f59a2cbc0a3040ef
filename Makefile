PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint bench accuracy soak pins clean

demo: .venv/.product
	$(BIN)/faultrelay demo

test: .venv/.tools
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.tools
	$(BIN)/pytest -q benchmarks

accuracy: .venv/.tools
	$(BIN)/python -m benchmarks.accuracy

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
	$(INSTALL) -r requirements.txt
	$(INSTALL) --no-deps -e .
	touch $@

.venv/.tools: .venv/.product requirements-dev.txt
	$(INSTALL) -r requirements-dev.txt
	touch $@
