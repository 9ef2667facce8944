name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { node: 24, kubernetes: "1.37", helm: "4" }
          - { node: 20, kubernetes: "1.37", helm: "4" }
          - { node: 24, kubernetes: "1.34", helm: "3" }
    env:
      STOWAGE_TEST_KUBERNETES: ${{ matrix.kubernetes }}
      STOWAGE_TEST_HELM: ${{ matrix.helm }}
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
          # The upgrade test builds the last release from the history.
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - uses: actions/setup-go@v5
        with:
          go-version-file: test/control-plane/tools/go.mod
          cache: false
      - name: Cache the control plane
        uses: actions/cache@v4
        with:
          path: ~/.cache/stowage
          key: control-plane-${{ runner.os }}-${{ matrix.kubernetes }}-${{ matrix.helm }}-${{ hashFiles('test/control-plane/tools/**/go.mod') }}
      - run: .ci/run

  image:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: docker build --tag stowage .
      - name: Solve an instance under the chart's restrictions
        run: |
          run() { docker run --rm --read-only --cap-drop ALL --network none --volume "$PWD:/data:ro" stowage "$@"; }
          run generate --servers 20 > instance.json
          run solve /data/instance.json --time-limit 10
