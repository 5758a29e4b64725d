PYTHON ?= python3
VENV ?= .venv

.PHONY: demo live test lint

demo: $(VENV)/installed
	$(VENV)/bin/streammoped demo --plot demo.png --report demo.html

live: $(VENV)/installed
	$(VENV)/bin/streammoped demo --live --ui 127.0.0.1:8050

test: $(VENV)/installed
	$(VENV)/bin/pytest -n 2

lint: $(VENV)/installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache --no-logo

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --editable '.[dev]'
	touch $@
