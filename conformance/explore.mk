# The long runs of the explorer and of replays. See docs/explorer.md.

.PHONY: check-deep check-deep-code

check-deep: check-deep-code

check-deep-code: install-java install-rtl build
	bin/scarhw check long-explore long-replay
