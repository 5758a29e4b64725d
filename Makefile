PYTHON ?= python3
VENV ?= .venv

.PHONY: demo live test lint docs reference pictures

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

# Builds the manual into build/manual. A broken link, or a page missing from mkdocs.yml, fails the build.
docs: $(VENV)/docs-installed
	$(VENV)/bin/mkdocs build

# Regenerates docs/reference/commands.md and python.md from the code.
reference: $(VENV)/installed
	cd tests && $(abspath $(VENV))/bin/python -m manual.reference

# Regenerates the tutorials' pictures. It needs Chromium.
pictures: $(VENV)/installed
	cd tests && $(abspath $(VENV))/bin/python -m manual.pictures

$(VENV)/docs-installed: $(VENV)/installed
	$(VENV)/bin/pip install --quiet --editable '.[docs]'
	touch $@

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --editable '.[dev]'
	touch $@
