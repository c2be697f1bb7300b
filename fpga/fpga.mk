# The network card. `make test` and `make check` cover it briefly; these go further.

.PHONY: lint-rtl rtl-proofs rtl-fuzz rtl-figures synth

lint: lint-rtl

lint-rtl: install-rtl
	$(GO) test -count 1 ./fpga/rtl

rtl-proofs: install-rtl
	$(GO) test -count 1 -v ./fpga/yosys

# make rtl-fuzz SEED=5000 tries other schedules.
SEED ?= 100
rtl-fuzz: install-rtl install-java
	$(GO) test -count 1 -v -timeout 0 ./conformance/hardware -run 'RTLAndGo|FuzzersSchedules' -schedules 10000 -runs 60 -seed $(SEED)

rtl-figures: install-rtl
	$(GO) run ./conformance/hardware/figures

synth: install-rtl
	$(GO) run ./fpga/internal/synth
