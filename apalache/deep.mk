# The checks that are too slow for `make check`. Other folders add theirs as prerequisites of check-deep.
.PHONY: check-deep check-long-models

check-deep: check-long-models

# Most of these models are beyond TLC, so a run without Apalache would say little.
check-long-models: install-java build
	bin/scarhw check --require-apalache --report "$(REPORT)" long-models
