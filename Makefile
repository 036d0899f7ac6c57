PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= test
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install
INSTALLED := $(VENV)/.installed-$(EXTRAS)
PACKAGES := runtime measurements flowfields instruments simulator retrieval validation cli

.PHONY: install demo test lint docs

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "windtruth needs Python 3.11 or later: make PYTHON=/path/to/python")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) --quiet --editable '.[$(EXTRAS)]'
	touch $@

demo: install
	$(BIN)/windtruth run hywind

test: install
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

docs:
	$(MAKE) install EXTRAS=$(if $(filter dev,$(EXTRAS)),dev,docs)
	$(BIN)/mkdocs build --quiet

# mypy cannot follow an editable install, so it sees the checkout through a link named windtruth.
lint:
	$(MAKE) install EXTRAS=dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(VENV)/typed && ln -sfn "$(CURDIR)" $(VENV)/typed/windtruth
	cd $(VENV)/typed && MYPYPATH=. ../bin/mypy --config-file "$(CURDIR)/pyproject.toml" --namespace-packages $(PACKAGES:%=-p windtruth.%)
	$(BIN)/lint-imports
