#!/bin/sh
# Installs what the tests need in .venv-test and runs them. Further arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
. scripts/environment.sh
environment .venv-test --editable ".[test,mpich]"
# Many tests wait for a launcher or a queue, so three at a time suit even two cores.
python -m pytest --numprocesses 3 --dist loadgroup "$@"
