#!/bin/sh
# Installs the committed project from a wheel and from a git URL, with no MPI, and runs the main job elsewhere.
set -eu
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${PYTHON:-python3}" -m venv environment
pip() { environment/bin/python -m pip --quiet "$@"; }

main_job() {
    environment/bin/parallel-regen run mm1 --clock customers --budget 500 --lanes 4096 --seed 1 --json > result.json
    environment/bin/parallel-regen reproduce dingec-3 > /dev/null
    environment/bin/python - <<'PYTHON'
import json, pathlib, parallel_regen

best = json.load(open("result.json"))["estimates"][0]
assert best["recommended"] and best["low"] < 9 < best["high"], best
assert pathlib.Path(parallel_regen.get_include(), "parallel_regen.h").is_file()
assert pathlib.Path(parallel_regen.get_include()).with_name("r").joinpath("serve.R").is_file()
assert "site-packages" in parallel_regen.__file__
PYTHON
    echo "the main job runs when installed from $1"
}

pip wheel --no-deps --wheel-dir wheels "$project"
pip install --constraint "$project/constraints.txt" wheels/*.whl
main_job "a wheel"
pip uninstall --yes parallel-regen
pip install --no-deps "git+file://$project"
main_job "a git URL"
