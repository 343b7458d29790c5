PYTHON ?= python3
BIN := .venv/bin

.PHONY: example test lint docs

example: .venv/installed
	$(BIN)/tstmle estimate examples/sleep.csv --treatment walk --outcome sleep --covariate stress \
		--pre-treatment weekend --time date --probability 0.5 --report report.html

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not outside and not slow"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
