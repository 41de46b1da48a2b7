# Each target sets up its own environment in .venv. Use PYTHON=python3.12 to choose the interpreter.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SUDO := $(shell [ "$$(id -u)" = 0 ] || echo sudo)

HAS_CHROMIUM := { command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null

TORCH := torch==2.13.0
# Neither compiles bytecode, most of which is never used. Python compiles what it imports, and must keep that.
PIP_INSTALL := $(BIN)/pip install --quiet --no-compile
UV_INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test lint lowest platforms system-packages

demo: $(VENV)/.core
	$(BIN)/semodem demo

# apt works while pip and mypy do. Without apt, Playwright brings its own browser.
test:
	$(MAKE) --no-print-directory --jobs 2 system-packages lint
	@$(HAS_CHROMIUM) || $(BIN)/playwright install chromium
	OMP_NUM_THREADS=1 $(BIN)/pytest -p scheduling -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

# The main paths under the lowest version of each dependency. It takes about 7 GB in .venv-lowest.
lowest: system-packages
	$(PYTHON) tests/lowest.py

platforms: $(VENV)/.dev
	$(BIN)/python tests/platforms.py

docs: $(VENV)/.dev
	$(BIN)/python docs/build_reference.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# What an operator installs: no extra, and so no PyTorch.
$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) --editable .
	touch $@

# PyTorch goes first and pinned: the shipped figures were measured with this version.
# pip takes it from wherever it is set up to look, such as an index of CPU builds. uv is quicker for the rest.
# lpips comes without torchvision, which would replace that PyTorch.
$(VENV)/.dev: $(VENV)/.core
	$(PIP_INSTALL) $(TORCH) uv
	$(UV_INSTALL) $(TORCH) --editable ".[dev]"
	$(UV_INSTALL) --no-deps lpips==0.1.4
	touch $@

# Chromium for the pages, GNU Radio for its flowgraph, libvips as a second reader of images,
# and PulseAudio, PortAudio and Hamlib as a station's sound card and radio, Direwolf as a TNC, and eSpeak NG for speech.
system-packages:
	@missing=""; \
	$(HAS_CHROMIUM) || missing="chromium"; \
	command -v gnuradio-config-info >/dev/null || missing="$$missing gnuradio"; \
	command -v vips >/dev/null || missing="$$missing libvips-tools"; \
	command -v rigctld >/dev/null || missing="$$missing libhamlib-utils"; \
	command -v espeak-ng >/dev/null || missing="$$missing espeak-ng"; \
	command -v direwolf >/dev/null || missing="$$missing direwolf"; \
	command -v multimon-ng >/dev/null || missing="$$missing multimon-ng"; \
	for package in pulseaudio pulseaudio-utils libasound2-plugins libportaudio2; do \
		dpkg -s $$package >/dev/null 2>&1 || missing="$$missing $$package"; \
	done; \
	if [ -n "$$missing" ] && command -v apt-get >/dev/null; then \
		$(SUDO) apt-get update -qq && \
		$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $$missing; \
	fi
