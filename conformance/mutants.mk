# Planted bugs, each of which some check must catch. See docs/mutants.md.

# make mutants MUTANTS="core- reads-local"
MUTANTS ?=

.PHONY: mutants

mutants: install-java install-net
	$(GO) build -o bin/mutants ./conformance/mutants/run
	bin/mutants $(MUTANTS)
