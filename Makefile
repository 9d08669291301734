PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test setup benchmark gpu-check

demo: $(VENV)/.installed
	$(BIN)/inpaint-metrics demo

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=kernels $(BIN)/lint-imports --no-cache
	$(BIN)/pytest -n 2 --dist worksteal

setup: $(VENV)/.installed-dev

benchmark: setup
	$(BIN)/python -m benchmarks speed

gpu-check: setup
	$(BIN)/python -c "import sys, torch; torch.cuda.is_available() or sys.exit('torch sees no CUDA card.')"
	$(BIN)/pytest tests/kernels/test_cuda.py
	$(BIN)/python -m benchmarks speed --device cuda

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

# These two peers ask for the OpenCV that needs a screen's libraries; the headless one serves them as well.
$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	$(BIN)/pip install --quiet --no-deps erqa scenedetect
	touch $@
