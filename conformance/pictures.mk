# Diagrams and reports. See docs/reports.md.

.PHONY: test-browser execution-diagram

test-browser: install-browser
	$(GO) test -tags browser -count 1 -run Browser ./conformance/report

execution-diagram: build
	bin/scarhw trace draw conformance/diagram/testdata/execution.jsonl --instances 2,3 --out docs/execution.svg
