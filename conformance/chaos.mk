# Long runs of real processes. See docs/chaos.md.

# make chaos CHAOSFLAGS="--seed 7 --duration 2m --replicas 3"
CHAOSFLAGS ?=

.PHONY: chaos soak

chaos: install-java install-net build
	$(GO) build -o bin/chaos ./conformance/chaos/run
	bin/chaos --report chaos-report.html $(CHAOSFLAGS) chaos

soak: build
	$(GO) build -o bin/chaos ./conformance/chaos/run
	bin/chaos join overwrite
