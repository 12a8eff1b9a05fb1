name: conformance

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  hosted:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x86-64, runner: ubuntu-24.04 }
          - { name: linux-arm64, runner: ubuntu-24.04-arm }
          - { name: macos-arm64, runner: macos-15 }
          - { name: macos-intel, runner: macos-15-intel }
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: Run the suite as root
        run: sudo -H env PYTHON="$(command -v python)" sh .github/scripts/run-suite ${{ matrix.name }}
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: results-${{ matrix.name }}
          path: results
      - name: Fail if the suite did
        run: exit "$(cat status)"

  vm:
    name: ${{ matrix.name }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        name: [freebsd, netbsd, openbsd, dragonfly, omnios]
    steps:
      - uses: actions/checkout@v6
      # One step for each, since `uses` takes no expression.
      - if: matrix.name == 'freebsd'
        uses: vmactions/freebsd-vm@v1
        with:
          usesh: true
          prepare: pkg install -y python3
          run: sh .github/scripts/run-suite freebsd
      - if: matrix.name == 'netbsd'
        uses: vmactions/netbsd-vm@v1
        with:
          usesh: true
          prepare: /usr/sbin/pkg_add -u python313
          run: sh .github/scripts/run-suite netbsd
      - if: matrix.name == 'openbsd'
        uses: vmactions/openbsd-vm@v1
        with:
          usesh: true
          prepare: pkg_add python%3
          run: sh .github/scripts/run-suite openbsd
      - if: matrix.name == 'dragonfly'
        uses: vmactions/dragonflybsd-vm@v1
        with:
          usesh: true
          prepare: pkg install -y python311
          run: sh .github/scripts/run-suite dragonfly
      - if: matrix.name == 'omnios'
        uses: vmactions/omnios-vm@v1
        with:
          usesh: true
          # Its package manager is written in Python, so there is nothing to install.
          run: sh .github/scripts/run-suite omnios
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: results-${{ matrix.name }}
          path: results
      - name: Fail if the suite did
        run: exit "$(cat status)"

  report:
    needs: [hosted, vm]
    if: ${{ !cancelled() }}
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install .
      - uses: actions/download-artifact@v8
        with:
          pattern: results-*
          merge-multiple: true
          path: results
      - name: Put the systems side by side
        run: mlock-conformance report results/*.json --format markdown >> "$GITHUB_STEP_SUMMARY"
