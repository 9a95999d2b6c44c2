#!/bin/sh
# Installs what the tests need in .venv-test and runs them. Further arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
. scripts/environment.sh
environment .venv-test --editable ".[test,mpich]"
python -m pytest "$@"
