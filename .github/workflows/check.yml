name: check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  promises:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the releases are built from the history
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: "17"
      - run: make promises

  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: "17"
      - name: Keep the downloaded checkers
        uses: actions/cache@v4
        with:
          path: ~/.cache/scarhw
          key: checkers-${{ hashFiles('apalache/find.go', 'apalache/download.go', 'apalache/maven.go') }}
      - run: make check CHECKFLAGS=--require-apalache
      - name: Keep the report
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: check-report
          path: check-report.html
