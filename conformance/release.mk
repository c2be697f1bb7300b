.PHONY: promises

# The part of `make test` that holds this tree to its releases.
promises: install-java install-redis
	$(GO) test -timeout 15m $(TESTFLAGS) ./conformance/release
