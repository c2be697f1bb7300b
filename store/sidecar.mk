# Long runs of the Redis sidecar. See docs/sidecar.md.

# make sidecar-chaos SIDECARFLAGS="-chaos-seed 7 -chaos-rounds 100"
SIDECARFLAGS ?= -chaos-rounds 15

.PHONY: sidecar-chaos

sidecar-chaos: install-redis
	$(GO) test -count 1 -timeout 0 -v ./store/internal/sidecar -run Chaos $(SIDECARFLAGS)
