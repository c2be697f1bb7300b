version: "2"

run:
  allow-serial-runners: true

linters:
  # errcheck, govet, ineffassign, staticcheck and unused, with no exclusions.
  default: standard

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
