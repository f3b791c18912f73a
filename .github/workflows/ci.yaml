name: ci
on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # a test runs the release against today's code
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/cache@v4
        with:
          path: ~/.cache/YoWASP
          key: yowasp-${{ hashFiles('pyproject.toml') }}
      - run: .ci/run
        env:
          RHEOBASE_MAY_SKIP: shared
