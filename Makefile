PYTHON ?= python3
BIN := .venv/bin

.PHONY: benchmark test lint speed package

benchmark: .venv/installed
	$(BIN)/hot-env benchmark

test: lint
	$(BIN)/pytest -n 2

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

speed: .venv/installed
	$(BIN)/python tools/speed.py

package: .venv/installed
	$(BIN)/python tools/check_package.py

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	mkdir -p .venv/typed && ln -sfn ../../scripts .venv/typed/hot_env_cli
	touch $@
