MODULES := $(patsubst %/Makefile,%,$(wildcard [rv].*/Makefile))

ifdef MODULE_TOPDIR

# g.extension sets MODULE_TOPDIR, and builds this folder as a stock GRASS toolset.
SUBDIRS = lib $(MODULES)

include $(MODULE_TOPDIR)/include/Make/Dir.make

default: parsubdirs

install: installsubdirs

else

export PYTHON ?= python3
VENV ?= .venv
COMPILE ?= $(MODULES)
PYTHONS ?= windows oldest newest
DATA := $(or $(XDG_DATA_HOME),$(HOME)/.local/share)/terrainfit
SCRIPTS := $(join $(MODULES:=/),$(MODULES:=.py))
WITH_GRASS := tools/with_grass.sh

.PHONY: help demo test test-all lint bench compile install uninstall manuals reference addon

help:
	@echo 'make demo       build a DEM from sample contours, in demo/'
	@echo 'make install    add the modules to your GRASS; needs no root'
	@echo 'make uninstall  remove them again'
	@echo 'make test       run the tests; TESTS= takes paths and pytest options'
	@echo 'make test-all   also run the slow ones, and the library in other Pythons'
	@echo 'make lint       run ruff and mypy'
	@echo 'make bench      run the benchmarks; needs TERRAINFIT_DATA and the peers'
	@echo "make compile    compile the checkout's kernels now, not on first use"
	@echo 'make manuals    write each NAME.md from its NAME.html'
	@echo 'make reference  write docs/api from the docstrings'
	@echo 'make addon      write the toolset for grass-addons, in build/grass-addons'

# The stem names the extra of pyproject.toml that a target needs.
$(VENV)/.has-%: pyproject.toml $(SCRIPTS)
	tools/make_venv.sh $(VENV) --editable '.[$*]'
	@touch $@

demo: $(VENV)/.has-examples
	$(WITH_GRASS) $(VENV)/bin/python examples/contours_to_geotiff.py --output demo

# A file's tests stay on one core, so that two do not compile the same kernels.
test: $(VENV)/.has-dev
	$(WITH_GRASS) $(VENV)/bin/python -m pytest -n auto --dist loadfile $(TESTS)

test-all: $(VENV)/.has-dev
	$(MAKE) test TESTS="-m 'slow or not slow' $(TESTS)"
	$(foreach kind,$(PYTHONS),$(VENV)/bin/python tools/other_pythons.py $(kind) $(TESTS) &&) true

lint: $(VENV)/.has-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/python -m mypy lib $(SCRIPTS) $(wildcard training/*.py training/bare_earth/*.py tools/*.py examples/*.py benchmarks/*.py benchmarks/figures/*.py)

bench: $(VENV)/.has-bench
	$(WITH_GRASS) tools/run_benchmarks.sh $(VENV)/bin/python

compile: $(VENV)/.has-dev
	$(WITH_GRASS) $(VENV)/bin/python -m terrainfit compile

manuals:
	$(PYTHON) tools/manuals.py

reference: $(VENV)/.has-dev
	$(VENV)/bin/python tools/api_reference.py

addon:
	$(PYTHON) tools/write_addon.py build/grass-addons

install:
	tools/make_venv.sh "$(DATA)/venv" '.[report,lidar]'
	$(WITH_GRASS) "$(DATA)/venv/bin/python" -m terrainfit install --compile $(COMPILE)

uninstall:
	PYTHONPATH=lib $(PYTHON) -B -m terrainfit uninstall
	rm -rf "$(DATA)/venv"
	@rmdir "$(DATA)" 2>/dev/null || true

endif
