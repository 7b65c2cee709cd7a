name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: .ci/run

  platforms:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    strategy:
      fail-fast: false
      matrix:
        include:
          - script: python.sh 3.12 -q
          - script: python.sh 3.13 -q
          - script: python.sh 3.14 -q
          - script: python.sh 3.14t -q
          - script: python.sh 3.15 -q
          - script: lowest.sh
          - script: aarch64.sh
            packages: qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
          - script: windows.sh
            packages: wine wine64 gcc-mingw-w64-x86-64-win32
    env:
      ERA_MSD_HYPOTHESIS: brief
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - if: matrix.packages
        run: apt-get update && apt-get install -y --no-install-recommends ${{ matrix.packages }}
      - run: git config --global --add safe.directory '*'
      - run: tests/platforms/${{ matrix.script }}

  wheels:
    if: startsWith(github.ref, 'refs/tags/')
    needs: [checks, platforms]
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: pipx run cibuildwheel --output-dir dist
      - run: pipx run build --sdist --outdir dist
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist
