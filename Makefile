# The entry points. Each installs what it needs. A folder adds its own targets in FOLDER/*.mk.

GO ?= go
GOLANGCI_VERSION := v2.15.0
GOLANGCI := $(CURDIR)/.tools/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint

# Flags and stages of `scarhw check`: make check CHECKFLAGS="--require-apalache models"
CHECKFLAGS ?=
# Where `make check` writes its HTML report.
REPORT ?= check-report.html
# Flags of `go test`: make test TESTFLAGS=-race
TESTFLAGS ?=

.DEFAULT_GOAL := build
# Two installs at once would fight over the package manager's lock.
.NOTPARALLEL:
.PHONY: build check test lint lint-go lint-shell clean

build:
	$(GO) build -o bin/scarhw ./cmd/scarhw

check: install-java install-rtl build
	bin/scarhw check --report "$(REPORT)" $(CHECKFLAGS)

test: install-java install-redis install-zookeeper install-deploy install-clients install-rtl install-net
	$(GO) test -timeout 20m $(TESTFLAGS) ./...

lint: lint-go lint-shell

# Every Go module in the tree. The configuration includes gofmt and go vet.
lint-go: $(GOLANGCI)
	set -e; for mod in $(wildcard go.mod */go.mod); do (cd "$$(dirname "$$mod")" && "$(GOLANGCI)" run ./...); done

lint-shell: install-shellcheck
	find . -name '*.sh' -not -path './.*' -exec shellcheck .ci/run {} +

clean:
	rm -rf bin .tools check-report.html chaos-report.html

# install-GROUP, for the groups of scripts/install.sh.
install-%:
	@scripts/install.sh $*

$(GOLANGCI):
	GOBIN="$(@D)" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

-include $(wildcard */*.mk)
