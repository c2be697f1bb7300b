# The comparison with other systems. See docs/performance.md.

# make bench BENCHFLAGS="--systems scarhw,redis --repeats 1 writes lone"
BENCHFLAGS ?=

.PHONY: bench bench-profile bench-build test-bench

bench: bench-build build
	bin/bench $(BENCHFLAGS)

# The same, on a build that can record CPU profiles. Its results are kept apart.
bench-profile: bench-build
	echo '{"Replace": {"cmd/scarhw/profile.go": "bench/raftstore/profile.go"}}' >bin/profiled.json
	$(GO) build -overlay bin/profiled.json -o bin/scarhw-profiled ./cmd/scarhw
	bin/bench --scarhw bin/scarhw-profiled --profile --out bench/profiles $(BENCHFLAGS)

bench-build: install-java install-redis install-peers
	$(GO) build -C bench -o ../bin/ . ./raftstore

# This leaves out raftstore, and so compiles no peer.
test: test-bench
test-bench: install-redis
	$(GO) test -C bench $(TESTFLAGS) ./internal/...
