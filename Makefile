PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
KERNELS = $(shell find csrc -type f) setup.py pyproject.toml

.PHONY: install demo test lint bench weights

# An editable install does not notice changed kernels; this stamp does.
$(VENV)/built: $(KERNELS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# An extra's libraries, without building the kernels again.
$(VENV)/extra-%: pyproject.toml | $(VENV)/built
	$(BIN)/python tools/requirements.py $* > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@

install: $(VENV)/built

demo: install
	$(BIN)/nlm denoise sample_images/coffee_noisy.png -o demo/coffee.png --overwrite
	$(BIN)/nlm compare sample_images/coffee.png sample_images/coffee_noisy.png
	$(BIN)/nlm compare sample_images/coffee.png demo/coffee.png

test: install $(VENV)/extra-test
	$(BIN)/python -m compileall -q nlm_cli  # the tests start the command a thousand times
	$(BIN)/python -m pytest -n auto

lint: install $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install $(VENV)/extra-bench
	$(BIN)/python benchmarks/speed.py

weights: install $(VENV)/extra-fit
	$(BIN)/python fitting/fit.py
	$(BIN)/python fitting/fit_video.py
