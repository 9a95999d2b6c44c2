#!/bin/sh
# Installs parallel_regen in .venv and shows the parallel bias. Further arguments go to `run`.
set -eu
cd "$(dirname "$0")/.."
. scripts/environment.sh
echo "Installing into .venv ..." >&2
environment .venv --editable .
parallel-regen run mm1 --clock customers --budget 500 --lanes 4096 --seed 1 "$@"
