PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
PYTEST = $(BIN)/pytest --numprocesses=3 --dist=loadfile --no-loadscope-reorder $(ARGS)
READY := .venv/.ready

.PHONY: benchmark demo test test-postgres fuzz lint pins clients releases

demo: $(READY)
	GRIDNOTICE_HOME=.demo $(BIN)/gridnotice serve --demo --port $(PORT)

test: $(READY)
	$(PYTEST)

# Needs PostgreSQL's programs. It repeats the tests that use a database, but for two long walks.
# Those ask who may open each route and which tables it reads, which no database changes.
test-postgres: $(READY)
	$(BIN)/python -m tests.support.services $(PYTEST) --database-only \
		--ignore=tests/walks/test_access.py --ignore=tests/walks/test_freshness.py

# Outside CI. Each of its six targets runs for SECONDS, 60 by default. SEED repeats a run.
fuzz: $(READY)
	FUZZ_SECONDS=$(SECONDS) FUZZ_SEED=$(SEED) $(BIN)/pytest tests/fuzz/fuzz.py --show-capture=no $(ARGS)

# See docs/performance.md.
benchmark: clients releases
	$(BIN)/python -m tests.benchmarks $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/djhtml --tabwidth 2 --check templates
	$(BIN)/mypy
	$(BIN)/lint-imports
	DATABASE_URL=sqlite://:memory: $(BIN)/gridnotice makemigrations --check --dry-run

# Needs uv. Run it after changing the dependencies in pyproject.toml.
pins:
	uv export --quiet --no-hashes --no-header --no-emit-project --output-file requirements.txt

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Gridnotice needs Python 3.11 or later. Name one: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --requirement requirements.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --editable .
	touch $@

# The real clients and an identity provider, for the journeys. Each has its own environment, as two
# install a package of the same name, and the provider needs an older Authlib.
CLIENTS := entsoe-py==0.8.1 entsoe-apy==1.2.0 schemathesis==4.32.5 \
	duckdb==2.0.1 datamodel-code-generator==0.118.0 \
	"oidc-provider-mock==0.3.4 authlib==1.6.*"
clients: $(READY)
	for client in $(CLIENTS); do \
		folder=.venv/clients/$${client%%==*}; \
		$(PYTHON) -m venv --without-pip $$folder && \
		$(BIN)/pip --python $$folder/bin/python install --quiet --no-compile $$client || exit 1; \
	done

# The releases whose stored data must open in this one, each from the repository's history.
RELEASES := 1e54dc7 2dd50e0
releases: $(RELEASES:%=.venv/releases/%/.ready)

.venv/releases/%/.ready: | $(READY)
	rm -rf $(@D) && mkdir -p $(@D)/source
	git archive --output=$(@D)/source.tar $* && tar -xf $(@D)/source.tar -C $(@D)/source
	$(PYTHON) -m venv --without-pip $(@D)
	$(BIN)/pip --python $(@D)/bin/python install --quiet --no-compile \
		--constraint $(@D)/source/requirements.txt $(@D)/source
	touch $@
