# Every target sets up what it needs, in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := setup.py $(wildcard fastconn/_core/*.pyx fastconn/_core/*.pxd fastconn/_core/simd/*.[ch] fastconn/_core/simd/*/*)

.PHONY: demo test bench lint docs calibrate wheel sanitize build clean

demo: build
	$(BIN)/fastconn demo --overwrite

# The tests share the cores, where BLAS's spinning threads would starve the others.
test: build $(VENV)/has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist loadfile --timeout 400 $(ARGS)

bench: build $(VENV)/has-bench
	$(BIN)/python -m pytest -q bench --benchmark-quiet $(if $(QUICK),--quick) $(ARGS)

docs: build $(VENV)/has-docs
	$(BIN)/python -m sphinx -q -W --keep-going docs build/docs $(ARGS)
	@echo "Open build/docs/index.html"

calibrate: build $(VENV)/has-test
	$(BIN)/python -m calibration $(ARGS)

# auditwheel copies OpenMP's library into the wheel, and names the oldest Linux that it runs on.
wheel: $(VENV)/has-wheel
	rm -rf dist
	$(BIN)/python -m build --outdir dist . >/dev/null
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --strip --wheel-dir wheelhouse dist/*.whl

sanitize: $(VENV)/has-test
	VENV=$(VENV) .ci/elsewhere sanitize $(ARGS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint fastconn/_core/*.pyx fastconn/_core/*.pxd
	$(BIN)/mypy

build: $(VENV)/built

clean:
	rm -rf $(VENV) build dist wheelhouse docs/gallery docs/reference *.egg-info fastconn/_core/*.so

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ $(VENV)/built

# Make read this stamp's age before the installation, which compiles the kernels too: ask again.
$(VENV)/built: $(KERNELS) | $(VENV)/installed
	[ -z "$$(find $(KERNELS) -newer $@ 2>&1)" ] || $(BIN)/python setup.py -q build_ext --inplace
	touch $@

# Asking pip for an extra would compile the kernels again, so read its list from pyproject.toml.
$(VENV)/has-%: $(VENV)/installed
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/python -m pip install -q -r $@.txt
	touch $@
