name: nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # One campaign, cut into shards. Each run of the workflow takes seeds that no earlier one has had.
  fuzz:
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    strategy:
      fail-fast: false
      matrix:
        shard: [0, 1, 2, 3, 4, 5, 6, 7]
    env:
      RUNS: 250000
      SHARD: ${{ matrix.shard }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
      - run: make build
      - name: Play this shard's seeds
        shell: bash
        env:
          SHARDS: ${{ strategy.job-total }}
        run: |
          first=$((((GITHUB_RUN_NUMBER - 1) * SHARDS + SHARD) * RUNS + 1))
          echo "commit $GITHUB_SHA, $RUNS seeds from $first" | tee fuzz.log
          bin/scarhw fuzz --seed "$first" --runs "$RUNS" --shrink 5m 2>&1 | tee -a fuzz.log
      - if: ${{ !success() }}
        uses: actions/upload-artifact@v4
        with:
          name: fuzz-shard-${{ matrix.shard }}
          path: |
            fuzz.log
            schedule-*.json

  long:
    runs-on: ubuntu-24.04
    timeout-minutes: 350
    strategy:
      fail-fast: false
      matrix:
        target: [check-deep, mutants, chaos]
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
      - run: mkdir /tmp/run
      - if: matrix.target != 'chaos'
        shell: bash
        env:
          TARGET: ${{ matrix.target }}
        run: make --keep-going "$TARGET" 2>&1 | tee /tmp/run/make.log
      # Namespaces and packet filters need root. A run that fails leaves its logs, traces and history in TMPDIR.
      - if: matrix.target == 'chaos'
        shell: bash
        run: |
          sudo env PATH="$PATH" TMPDIR=/tmp/run GOFLAGS=-buildvcs=false \
            make chaos CHAOSFLAGS="--seed $GITHUB_RUN_NUMBER" 2>&1 | tee /tmp/run/make.log
      - if: ${{ !success() }}
        run: sudo chmod -R a+rX /tmp/run
      - if: ${{ !success() }}
        uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: /tmp/run
