PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# Generated code refuses a runtime older than its generator, so the generator stays old.
GENERATOR := grpcio-tools==1.71.0
PYTEST := $(BIN)/pytest -n 2 --dist worksteal

.PHONY: demo test test-slow lint stubs

demo: $(VENV)/installed
	$(BIN)/paretod demo

test: $(VENV)/installed-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-test-slow
	$(PYTEST) -m slow

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	for image in tests/releases/*/proto.binpb; do $(BIN)/buf breaking proto --against $$image || exit; done

stubs: $(VENV)-stubs/installed
	$(VENV)-stubs/bin/python -m grpc_tools.protoc --proto_path=proto \
		--python_out=clients/python --pyi_out=clients/python --grpc_python_out=clients/python \
		proto/paretod/v1/paretod.proto

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11, 5) and "paretod needs Python 3.11.5 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-test: $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

$(VENV)/installed-test-slow: $(VENV)/installed-test
	$(BIN)/pip install --quiet --editable '.[test,test-slow]'
	touch $@

$(VENV)-stubs/installed: Makefile
	$(PYTHON) -m venv $(VENV)-stubs
	$(VENV)-stubs/bin/pip install --quiet $(GENERATOR)
	touch $@
