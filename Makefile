PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable

.PHONY: run test test-slow lint lint-js docs pictures

run: .venv/installed
	$(BIN)/scadasim serve $(ARGS)

test: .venv/installed-for-tests
	$(BIN)/pytest $(ARGS)

test-slow: .venv/installed-for-tests
	$(BIN)/pytest -m slow --dist=loadgroup $(ARGS)

docs: .venv/installed-for-tests
	$(BIN)/mkdocs build

pictures: .venv/installed-for-tests
	UPDATE_PICTURES=1 $(BIN)/pytest -m '' --dist=load tests/test_docs.py -k 'examples or figures' $(ARGS)

# biome.json leaves out the files of release 0.1.0.
lint-js:
	npx --yes @biomejs/biome@2.6.11 lint --error-on-warnings --no-errors-on-unmatched

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "scadasim needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed-for-tests: .venv/installed
	$(INSTALL) '.[test]'
	touch $@
