name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      # The oldest supported Rust, whose error messages tests/ui expects. Nightly is for the sanitizers.
      - name: Install Rust
        run: |
          rustup toolchain install 1.95.0 --profile minimal --component clippy,rustfmt
          rustup toolchain install nightly --profile minimal
          rustup default 1.95.0
      - run: .ci/run
